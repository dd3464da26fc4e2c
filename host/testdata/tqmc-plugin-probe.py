#!/usr/bin/python3
"""Uses the parts of the Python module that the examples do not."""
import os
import signal
import time

import numpy as np

import tqmc_plugin as tqmc


class Grid(tqmc.Generator):
    """Shows its options in its nodes."""

    def __init__(
        self, lower_edge: float, flip: bool, fault: str = "",
        weights: list[float] | None = None,
    ) -> None:
        if fault == "refuse":
            raise tqmc.InputError("grid:fault", "100% refusé")
        self.edge = -lower_edge if flip else lower_edge
        self.fault, self.given = fault, weights or []

    def describe(self, dim: int) -> tqmc.GeneratorTraits:
        return tqmc.GeneratorTraits(
            capacity=2**63, measure=tqmc.Measure.STANDARD_NORMAL,
            weighted=True, lower_size=7,
        )

    def nodes(self, request: tqmc.Request) -> tqmc.Array:
        nodes = np.full((request.count, request.dim), self.edge)
        print("about to", self.fault)
        match self.fault:
            case "raise":
                raise KeyError("no such table")
            case "crash":
                os.kill(os.getpid(), signal.SIGKILL)
            case "sleep":
                time.sleep(3600)
            case "transpose":
                return nodes.T
        return nodes + request.start + request.lower

    def weights(self, request: tqmc.Request) -> list[float]:
        return self.given

    def axis_rules(self) -> list[tqmc.AxisRule]:
        return [tqmc.AxisRule([0.5], np.ones(1), [4])]


class HalfLine(tqmc.Distribution):
    def describe(self, dim: int) -> tqmc.DistributionTraits:
        return tqmc.DistributionTraits(mean=[3], support=(2, np.inf))

    def log_density(self, z: tqmc.Array) -> tqmc.Array:
        z *= -1 if z[0, 0] else 1
        return z[:, 0]

    def from_unit(self, u: tqmc.Array) -> tqmc.Array:
        return u


class Doubler(tqmc.Distribution):
    def describe(self, dim: int) -> tqmc.DistributionTraits:
        return tqmc.DistributionTraits(
            mean=[0, 1], covariance=[[2, 1], [1, 3]], profile_df=0
        )

    def log_density(self, z: tqmc.Array) -> tqmc.Array:
        raise tqmc.PointError(1, z[1], "too far")

    def from_unit(self, u: tqmc.Array) -> tqmc.Array:
        return u

    def from_normal(self, z: tqmc.Array) -> tqmc.Array:
        z *= 2
        return z

    def marginal_cdf(self, values: tqmc.Array, dim: int) -> tqmc.Array:
        return values + dim


class Midpoint(tqmc.Solver):
    def describe(self) -> tqmc.SolverTraits:
        return tqmc.SolverTraits(order=2, tableau=tqmc.Tableau(
            c=[0, 0.5], a=[[], [0.5]], b=np.array([0, 1]), steps=9
        ))


class Euler(tqmc.Solver):
    def solve(self, problem: tqmc.Problem) -> tqmc.Array:
        slope = problem.field(problem.from_time, problem.points)
        return problem.points + (problem.to_time - problem.from_time) * slope


tqmc.serve(
    tqmc.Plugin("grid", "", Grid, options=[
        tqmc.Option("lower-edge", "float", "", default="0.25"),
        tqmc.Option("flip", "bool", "", default="false"),
        tqmc.Option("fault", "string", ""),
        tqmc.Option("weights", "floats", ""),
    ]),
    tqmc.Plugin("half-line", "", HalfLine),
    tqmc.Plugin("doubler", "", Doubler),
    tqmc.Plugin("midpoint", "", Midpoint),
    tqmc.Plugin("euler", "", Euler),
)
