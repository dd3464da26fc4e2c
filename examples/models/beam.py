#!/usr/bin/env python3
"""A stand-in for a costly simulator: a cantilever with a load at its tip.

Like many, it reads one input file, prints a report, and sometimes gives up.

    beam.py INPUT [YIELD_STRESS]
"""
import sys

DENSITY = 7.7e-5  # of steel, in newtons for each cubic millimetre


def main(path: str, yield_stress: str = "inf") -> None:
    with open(path, encoding="utf-8") as file:
        pairs = [line.split("=") for line in file if "=" in line]
    deck = {name.strip(): float(value) for name, value in pairs}
    load, length = deck["LOAD"], deck["LENGTH"]
    width, height = deck["WIDTH"], deck["HEIGHT"]
    modulus, weight = deck["MODULUS"], DENSITY * width * height * length

    stress = 6 * (load + weight / 2) * length / (width * height**2)
    if stress > float(yield_stress):
        sys.exit("the beam has yielded, and the solver does not converge")
    bending = (4 * load + 1.5 * weight) * length**3 / (modulus * width * height**3)
    deflection = bending + load / deck["SUPPORT"]
    print("CANTILEVER ANALYSIS")
    print(f"  deflection = {deflection!r} mm")
    print(f"  stress     = {stress!r} MPa")
    print("END OF RUN")


if __name__ == "__main__":
    main(*sys.argv[1:])
