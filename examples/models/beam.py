#!/usr/bin/env python3
"""A stand-in for a costly simulator: a cantilever with a load at its tip.

Like many, it reads one input file, prints a report, and sometimes gives up.

    beam.py INPUT [YIELD_STRESS]
"""
import sys


def main(path: str, yield_stress: str = "inf") -> None:
    with open(path, encoding="utf-8") as file:
        pairs = [line.split("=") for line in file if "=" in line]
    deck = {name.strip(): float(value) for name, value in pairs}
    load, length = deck["LOAD"], deck["LENGTH"]
    width, height = deck["WIDTH"], deck["HEIGHT"]

    stress = 6 * load * length / (width * height**2)
    if stress > float(yield_stress):
        sys.exit("the beam has yielded, and the solver does not converge")
    deflection = 4 * load * length**3 / (deck["MODULUS"] * width * height**3)
    print("CANTILEVER ANALYSIS")
    print(f"  deflection = {deflection!r} mm")
    print(f"  stress     = {stress!r} MPa")
    print("END OF RUN")


if __name__ == "__main__":
    main(*sys.argv[1:])
