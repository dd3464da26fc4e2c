"""Time 4 million evaluations of a trivial Python function through the package tqmc.

Usage: python3 bench/python_calls.py

The time is the whole call, with the host's start and its choice of a rule: the
least of five runs. The same run with an expression shows the host's own part.
"""
import os
import time
from pathlib import Path
from typing import Any

import tqmc

EVALUATIONS = 1 << 22
MIXTURE = Path(__file__).resolve().parent.parent / "examples" / "three-gaussians.json"


def measure(f: Any) -> tuple[float, float]:
    """Return the seconds that pass, and those of CPU time in all processes."""
    began, used = time.perf_counter(), sum(os.times()[:4])
    assert tqmc.integrate(f, MIXTURE, max_evals=EVALUATIONS).evaluations > 0.9 * EVALUATIONS
    return time.perf_counter() - began, sum(os.times()[:4]) - used


if __name__ == "__main__":
    for name, f in ("Python function", lambda x: x[:, 0]), ("expression", "x1"):
        elapsed, cpu = min(measure(f) for _ in range(5))
        print(f"{name:16} {elapsed:.2f} s, with {cpu:.2f} s of CPU time")
