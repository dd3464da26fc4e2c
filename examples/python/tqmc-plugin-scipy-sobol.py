#!/usr/bin/python3
"""A generator: SciPy's scrambled Sobol' sequence."""
import warnings

import numpy as np
from scipy.stats import qmc  # type: ignore

import tqmc_plugin as tqmc

CAPACITY = 1 << 30

# The host asks for a rule in pieces, whose sizes need not be powers of two.
warnings.filterwarnings("ignore", "The balance properties")


class Sobol(tqmc.Generator):
    def describe(self, dim: int) -> tqmc.GeneratorTraits:
        if dim > qmc.Sobol.MAXDIM:
            raise tqmc.InputError("dim", f"use at most {qmc.Sobol.MAXDIM}")
        return tqmc.GeneratorTraits(
            capacity=CAPACITY, extensible=True, power_of_two=True,
            randomized=True, rate=1,
        )

    def nodes(self, request: tqmc.Request) -> tqmc.Array:
        request.check(CAPACITY)
        sampler = qmc.Sobol(request.dim, seed=request.rng())
        if request.start > 0:
            sampler.fast_forward(request.start)
        return np.asarray(sampler.random(request.count))


if __name__ == "__main__":
    tqmc.serve(tqmc.Plugin(
        "scipy-sobol", "SciPy's scrambled Sobol' sequence", Sobol,
        version="1.0",
    ))
