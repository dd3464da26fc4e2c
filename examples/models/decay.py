#!/usr/bin/env python3
"""A log-density for --target-exec: radioactive decay above a steady background.

Each line of input is a point: amplitude, rate and background. The line of output is
the logarithm of the likelihood times the prior. docs/tutorial-posterior.md uses it.
"""
import math
import sys

# Counts in twelve successive minutes, simulated with the values 40, 0.4 and 4.
COUNTS = [44, 28, 27, 17, 15, 8, 10, 7, 8, 6, 5, 8]
# Each parameter has an exponential prior with this mean.
PRIOR_MEANS = [100.0, 1.0, 10.0]


def log_density(point: list[float]) -> float:
    amplitude, rate, background = point
    total = -sum(value / mean + math.log(mean) for value, mean in zip(point, PRIOR_MEANS))
    for minute, count in enumerate(COUNTS):
        expected = amplitude * math.exp(-rate * minute) + background
        total += count * math.log(expected) - expected - math.lgamma(count + 1)
    return total


if __name__ == "__main__":
    for line in sys.stdin:
        print(log_density([float(word) for word in line.split()]), flush=True)
