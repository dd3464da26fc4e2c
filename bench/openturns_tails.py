"""Compare `tqmc-host tail` with OpenTURNS on rare events of standard normal inputs.

Usage: python3 bench/openturns_tails.py [TQMC_HOST [SEEDS]]

It prints a Markdown table of each method's relative RMS error, with its mean number of
evaluations. tqmc has a budget of 8,192. OpenTURNS's methods cannot be held to a budget,
so each is sized to come near it, and otherwise keeps its defaults.
"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import openturns as ot  # type: ignore[import]
from scipy import integrate, stats  # type: ignore[import]

BUDGET = 8192
# The density of NAIS is a kernel estimate, which is of no use in more dimensions than this.
NAIS_DIMENSIONS = 20


@dataclass
class Event:
    name: str
    dim: int
    formula: str  # of x1 to xd, in words that both tools read alike
    threshold: float
    probability: float


def area(f: Callable[[float], float], low: float, high: float) -> float:
    return float(integrate.quad(f, low, high, epsabs=0, epsrel=1e-10)[0])


def events() -> list[Event]:
    def tail(z: float) -> float:
        return float(stats.norm.sf(z))

    def density(z: float) -> float:
        return float(stats.norm.pdf(z))

    def chi2(square: float) -> float:
        return float(stats.chi2.pdf(square, 9))

    def along(dim: int) -> str:
        return f"(({'+'.join(f'x{k + 1}' for k in range(dim))})/{math.sqrt(dim)!r})"

    squares = f"({'+'.join(f'x{k + 1}^2' for k in range(10))})"
    across = f"({squares}-{along(10)}^2)"
    edge = 3.5 + 1.5 / math.sqrt(2)
    return [
        Event("plane", 100, along(100), 4.75, tail(4.75)),
        Event("two planes", 10, f"abs({along(10)})", 4.5, 2 * tail(4.5)),
        Event("four branches", 2, "max(abs(x1+x2)/sqrt(2)-3-0.1*(x1-x2)^2, abs(x1-x2)-7/sqrt(2))", 1.5,
              2 * tail(edge) + 2 * area(lambda v: density(v) * tail(4.5 + 0.2 * v * v), -edge, edge)),
        Event("corner", 2, "min(x1, x2)", 3.5, tail(3.5) ** 2),
        Event("bowl", 10, f"{along(10)}-0.1*{across}", 3.5,
              area(lambda s: chi2(s) * tail(3.5 + 0.1 * s), 0, 200)),
        Event("dome", 10, f"{along(10)}+0.08*{across}", 6,
              area(lambda s: chi2(s) * tail(6 - 0.08 * s), 0, 300)),
    ]


def tqmc(host: str, event: Event, seed: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "normal.json"
        path.write_text(json.dumps({"means": [[0] * event.dim], "covariances": [np.eye(event.dim).tolist()]}))
        command = [host, "tail", str(path), "--expr", event.formula, "--above", str(event.threshold),
                   "--max-evals", str(BUDGET), "--seed", str(seed), "--json"]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    result = json.loads(done.stdout)
    return result["probability"], result["evaluations"]


def openturns(method: str, event: Event, seed: int) -> tuple[float, int]:
    ot.RandomGenerator.SetSeed(seed)
    function = ot.SymbolicFunction([f"x{k + 1}" for k in range(event.dim)], [event.formula])
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(event.dim)))
    failure = ot.ThresholdEvent(output, ot.Greater(), event.threshold)
    if method == "FORM, then sampling":
        start = np.random.default_rng(seed).normal(size=event.dim)
        form = ot.FORM(ot.Cobyla() if event.dim <= 2 else ot.AbdoRackwitz(), failure, start.tolist())
        form.run()
        algorithm = ot.PostAnalyticalImportanceSampling(form.getResult())
        size = BUDGET - function.getEvaluationCallsNumber()
    elif method == "subset sampling":
        algorithm = ot.SubsetSampling(failure, 2.0, 0.1)
        size = BUDGET // math.ceil(-math.log10(event.probability)) // 10 * 10
    else:
        algorithm = ot.NAIS(failure, 0.25)
        size = BUDGET // 6
    algorithm.setMaximumCoefficientOfVariation(0)
    algorithm.setMaximumOuterSampling(size)
    algorithm.setBlockSize(1)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), function.getEvaluationCallsNumber()


def cell(run: Callable[[int], tuple[float, int]], truth: float, seeds: int) -> str:
    found = []
    for seed in range(seeds):
        try:
            found.append(run(seed))
        except (RuntimeError, TypeError):  # OpenTURNS raises these when a search fails.
            continue
    if not found:
        return "fails"
    estimates, evaluations = np.array(found).T
    error = 100 * math.sqrt(np.mean((estimates / truth - 1) ** 2))
    failures = f", {seeds - len(found)} failed" if len(found) < seeds else ""
    return f"{error:.{2 if error < 1 else 1 if error < 10 else 0}f}% ({evaluations.mean():,.0f}{failures})"


def main() -> None:
    host = sys.argv[1] if len(sys.argv) > 1 else "tqmc-host"
    seeds = int(sys.argv[2]) if len(sys.argv) > 2 else 10
    ot.Log.Show(ot.Log.NONE)
    methods = ["FORM, then sampling", "subset sampling", "NAIS"]
    print(f"| event | inputs | probability | tqmc | {' | '.join(methods)} |\n{'| --- ' * (4 + len(methods))}|")
    for event in events():
        cells = [cell(lambda seed: tqmc(host, event, seed), event.probability, seeds)]
        for method in methods:
            if method == "NAIS" and event.dim > NAIS_DIMENSIONS:
                cells.append("-")
            else:
                cells.append(cell(lambda seed: openturns(method, event, seed), event.probability, seeds))
        print(f"| {event.name} | {event.dim} | {event.probability:.0e} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
