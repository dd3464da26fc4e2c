"""The three contracts. The Go package sdk documents the same names in full."""
import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]


class InputError(ValueError):
    """A fault in what the user asked for. The reason should give the mend."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.field, self.reason = field, reason


class PointError(ArithmeticError):
    """The point in row index of a call could not be moved."""

    def __init__(self, index: int, point: ArrayLike, reason: str) -> None:
        super().__init__(f"point {index}: {reason}")
        self.index, self.point, self.reason = index, point, reason


class Measure(enum.IntEnum):
    """What a generator's nodes stand for."""

    UNIT_CUBE = 2
    STANDARD_NORMAL = 3


@dataclass(frozen=True, kw_only=True)
class GeneratorTraits:
    """A generator's rule in a given dimension."""

    capacity: int  # the most nodes that the rule can have
    measure: Measure = Measure.UNIT_CUBE
    fixed_size: bool = False  # the rule is all capacity nodes and no fewer
    extensible: bool = False  # nodes do not depend on Request.size
    power_of_two: bool = False  # the rule is balanced only at such sizes
    randomized: bool = False  # each seed and replicate is independent
    weighted: bool = False
    rate: float = 0  # if positive, errors fall about as N**-rate
    periodic: bool = False  # far better on periodic integrands, as lattices
    lower_size: int = 0  # if positive, Request.lower is served up to here
    adaptive: bool = False  # asks for refinement from axis_rules


@dataclass(frozen=True, kw_only=True)
class Request:
    """Nodes start to start + count of the rule that has size nodes in all."""

    dim: int
    size: int
    start: int
    count: int
    seed: int
    replicate: int
    lower: bool = False  # asks for the weights of the level below

    def rng(self, stream: int = 0) -> np.random.Generator:
        """Return a stream that depends on seed, replicate and stream alone."""
        key = np.array([self.seed, self.replicate, stream], "<u8")
        return np.random.default_rng(key.view("<u4"))

    def check(self, capacity: int) -> None:
        """Raise InputError unless the nodes lie within capacity."""
        if self.start + self.count > capacity:
            raise InputError(
                "",
                f"{self.count} points from index {self.start} were asked for,"
                f" but the rule has only {capacity}; ask for fewer",
            )


@dataclass(frozen=True)
class AxisRule:
    """A 1-D rule. Across levels, ids are equal exactly where nodes are."""

    nodes: ArrayLike
    weights: ArrayLike
    ids: Sequence[int]


class Generator(ABC):
    """Gives random access to the nodes and weights of a quadrature rule."""

    @abstractmethod
    def describe(self, dim: int) -> GeneratorTraits:
        """Return the traits of the rule, or raise InputError."""

    @abstractmethod
    def nodes(self, request: Request) -> ArrayLike:
        """Return the nodes from request.start on, in shape (count, dim).

        A node must be the same however a range is split among calls. Take all
        randomness from request.rng().
        """

    def weights(self, request: Request) -> ArrayLike:
        """Return the weights of the same nodes, in shape (count,).

        Only a weighted rule needs this. Over the whole rule they sum to 1.
        """
        raise NotImplementedError("a weighted rule needs a weights method")

    def axis_rules(self) -> Sequence[AxisRule]:
        """Return the 1-D rules of a sparse grid, from level 0. Optional."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class DistributionTraits:
    """A reference distribution's moments (None if absent) and symmetries."""

    mean: ArrayLike
    covariance: ArrayLike | None = None  # the matrix, or just its diagonal
    third: ArrayLike | None = None  # each coordinate's central moments
    fourth: ArrayLike | None = None
    tail_index: float = 0  # if positive, the first order with no moments
    # (low, high), if every coordinate lies on that half-line or interval. An
    # open side is infinite, as in SciPy's support().
    support: tuple[float, float] | None = None
    spherical: bool = False  # the density depends on the length alone
    independent: bool = False  # the coordinates are independent
    # Names the density, for the vector kernels: the degrees of freedom of the
    # multivariate t, or 0 for the standard normal.
    profile_df: float | None = None


class Distribution(ABC):
    """A reference distribution, in each dimension.

    Its density must be positive and continuously differentiable, either
    everywhere or inside the support that describe declares.
    """

    @abstractmethod
    def describe(self, dim: int) -> DistributionTraits:
        """Return the moments and symmetries in dim dimensions."""

    @abstractmethod
    def log_density(self, z: Array) -> ArrayLike:
        """Return the logarithm of the normalised density at each row of z.

        z has shape (n, dim), and the result has shape (n,). It is -inf outside
        the support. Rows may lie very far out, so work in logarithms. Leave
        z as it is.
        """

    @abstractmethod
    def from_unit(self, u: Array) -> ArrayLike:
        """Map uniform rows in the open unit cube to the distribution.

        u and the result have shape (n, dim). Do not clip u: it comes within
        2**-53 of 0 and of 1, and rare events depend on those images.
        """

    def from_normal(self, z: Array) -> ArrayLike:
        """Do as from_unit would after the normal CDF. Optional."""
        raise NotImplementedError

    def marginal_cdf(self, values: Array, dim: int) -> ArrayLike:
        """Return P(Z_1 <= value), if spherical. Optional."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Tableau:
    """An explicit Runge-Kutta method, which runs beside the field."""

    c: ArrayLike
    a: Sequence[ArrayLike]  # row i has i entries
    b: ArrayLike
    error: ArrayLike = ()  # b less the weights of the embedded solution
    error_order: int = 0  # the order of the embedded solution
    coarse_error: ArrayLike = ()  # a second estimate, as in DOP853
    steps: int = 0  # if positive, equal steps in place of error control


@dataclass(frozen=True, kw_only=True)
class SolverTraits:
    """A solver. One without a tableau must have a solve method."""

    order: int = 0  # 0 if it varies
    fixed_step: bool = False  # it ignores the tolerance
    tableau: Tableau | None = None


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One ODE with many starting points, which do not interact."""

    # field(t, x) returns the velocity at each row of x, at one time for all
    # or one for each. Every call is a round trip to the host.
    field: Callable[[ArrayLike, ArrayLike], Array]
    points: Array
    from_time: float
    to_time: float  # may be the earlier
    tol: float  # relative and absolute, for each step of each point


class Solver(ABC):
    """Integrates ordinary differential equations."""

    def describe(self) -> SolverTraits:
        """Return the solver's traits."""
        return SolverTraits()

    def solve(self, problem: Problem) -> ArrayLike:
        """Return the points at problem.to_time."""
        raise NotImplementedError


@dataclass(frozen=True)
class Option:
    """One of a plugin's settings, which the host checks."""

    name: str
    type: Literal["string", "int", "float", "floats", "bool", "file"]
    help: str
    _: KW_ONLY
    default: str = ""  # as a user would write it
    required: bool = False
    choices: Sequence[str] = ()
    min: float = 0  # inclusive bounds, if min < max
    max: float = 0


@dataclass(frozen=True)
class Plugin:
    """A named generator, distribution or solver.

    cls is called with a keyword argument, with "_" for "-", for each option
    that has a value or a default.
    """

    name: str
    summary: str
    cls: type[Generator] | type[Distribution] | type[Solver]
    _: KW_ONLY
    version: str = ""
    options: Sequence[Option] = ()
    examples: Sequence[str] = ()  # specs for the conformance suite to try
