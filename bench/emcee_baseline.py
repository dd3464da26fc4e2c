"""Compare `tqmc-host posterior` with emcee, at the same number of evaluations.

Usage: python3 bench/emcee_baseline.py [TQMC_HOST] [SEEDS]

Both get 65,536 evaluations of the same log-density. tqmc starts from nothing. emcee
has its default stretch move, and walkers that start from exact draws of the target,
so that it needs no burn-in and keeps every state. The figure is the root mean square
error of the means, in posterior standard deviations, over coordinates and seeds.
"""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import emcee  # type: ignore[import]
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
BUDGET = 1 << 16


@dataclass
class Target:
    name: str
    expression: str  # the log-density, for tqmc
    log_density: Callable[[Array], Any]  # the same, for an n x d array
    from_normal: Callable[[Array], Any]  # turns standard normal points into draws
    mean: Array
    sd: Array


def chain(dim: int) -> Target:
    """A Gaussian random walk, whose neighbours are strongly correlated."""
    return Target(
        f"random walk, {dim}", "-x1^2/2 - sum((x[1:] - x[:-1])^2)/2",
        lambda x: -(np.diff(x, prepend=0) ** 2).sum(1) / 2, lambda z: z.cumsum(1),
        np.zeros(dim), np.sqrt(np.arange(1, dim + 1)),
    )


def two_modes() -> Target:
    def from_normal(z: Array) -> Any:
        return z + np.where(np.arange(len(z)) % 4 == 0, -3.0, 3.0)[:, None]

    return Target(
        "two modes, 4", "logaddexp(log(3) - sum((x - 3)^2)/2, -sum((x + 3)^2)/2)",
        lambda x: np.logaddexp(np.log(3) - ((x - 3) ** 2).sum(1) / 2, -((x + 3) ** 2).sum(1) / 2), from_normal,
        np.full(4, 1.5), np.full(4, np.sqrt(7.75)),
    )


def banana() -> Target:
    return Target(
        "banana, 2", "-x1^2/200 - (x2 + x1^2/10 - 10)^2/2",
        lambda x: -x[:, 0] ** 2 / 200 - (x[:, 1] + x[:, 0] ** 2 / 10 - 10) ** 2 / 2,
        lambda z: np.c_[10 * z[:, 0], 10 - 10 * z[:, 0] ** 2 + z[:, 1]],
        np.zeros(2), np.array([10, np.sqrt(201)]),
    )


def funnel(dim: int) -> Target:
    return Target(
        f"funnel, {dim}", "-x1^2/18 - sum(x[1:]^2)*exp(-x1)/2 - (d - 1)*x1/2",
        lambda x: -x[:, 0] ** 2 / 18 - (x[:, 1:] ** 2).sum(1) * np.exp(-x[:, 0]) / 2 - (dim - 1) * x[:, 0] / 2,
        lambda z: np.c_[3 * z[:, 0], z[:, 1:] * np.exp(1.5 * z[:, :1])],
        np.zeros(dim), np.r_[3, np.full(dim - 1, np.exp(2.25))],
    )


def means_by_emcee(target: Target, seed: int) -> Array:
    dim = len(target.mean)
    walkers = max(64, 4 * dim)
    start = target.from_normal(np.random.default_rng(seed).normal(size=(walkers, dim)))
    sampler = emcee.EnsembleSampler(walkers, dim, target.log_density, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(seed).get_state()), BUDGET // walkers - 1)
    return np.asarray(sampler.get_chain(flat=True).mean(0))


def means_by_tqmc(host: str, target: Target, seed: int) -> Array:
    flags = {"--dim": len(target.mean), "--log-target": target.expression, "--max-evals": BUDGET, "--seed": seed}
    command = [host, "posterior", "--json", *(f"{flag}={value}" for flag, value in flags.items())]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode != 3:  # An estimate that is flagged as unreliable still counts.
        done.check_returncode()
    return np.array(json.loads(done.stdout)["estimate"])


def error(target: Target, means: list[Array]) -> float:
    return float(np.sqrt(np.mean(((np.array(means) - target.mean) / target.sd) ** 2)))


def main() -> None:
    host = sys.argv[1] if len(sys.argv) > 1 else "tqmc-host"
    seeds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 3)
    print("| target, d | emcee | `posterior` |\n| --- | ---: | ---: |")
    for target in (chain(20), two_modes(), banana(), funnel(10)):
        theirs = error(target, [means_by_emcee(target, seed) for seed in seeds])
        ours = error(target, [means_by_tqmc(host, target, seed) for seed in seeds])
        print(f"| {target.name} | {theirs:.0e} | {ours:.0e} |", flush=True)


if __name__ == "__main__":
    main()
