"""A plugin's end of the protocol. Replies are the fields of messages."""
import contextlib
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._contracts import (
    Array,
    Distribution,
    Generator,
    Plugin,
    Problem,
    Request,
    Solver,
)
from ._protocol import MAX_CHUNK, Message, function_name, numbers, pack, unpack

Reply = dict[str, Any]

# The optional methods of each kind, which are its capabilities.
_OPTIONAL: dict[type, list[str]] = {
    Generator: ["axis_rules"],
    Distribution: ["from_normal", "marginal_cdf"],
    Solver: ["solve"],
}

_PARSERS: dict[str, Callable[[str], object]] = {
    "string": str,
    "file": str,
    "int": int,
    "float": float,
    "floats": lambda text: [float(part) for part in text.split(",")],
    "bool": lambda text: text.lower() in ("1", "t", "true"),
}


def kind_of(plugin: Plugin) -> type:
    """Return the contract that a plugin's class derives from."""
    kinds = [kind for kind in _OPTIONAL if issubclass(plugin.cls, kind)]
    if len(kinds) != 1:
        raise TypeError(
            f"the class of {plugin.name} must derive from one of"
            " Generator, Distribution and Solver"
        )
    return kinds[0]


class Service:
    """Has a method for each call that it serves, named as in the protocol."""

    def __init__(self, plugins: Sequence[Plugin]) -> None:
        self._plugins = {plugin.name: plugin for plugin in plugins}
        if len(self._plugins) != len(plugins):
            raise ValueError("two plugins have the same name; rename one")
        # Much scientific code has global state, as LSODA does.
        self._locks = {plugin.name: threading.Lock() for plugin in plugins}
        self._objects: dict[int, tuple[Any, threading.Lock]] = {}

    @contextlib.contextmanager
    def _using(self, object_id: int) -> Iterator[Any]:
        instance, lock = self._objects[object_id]
        with lock:
            yield instance

    def List(self, _: Message) -> Reply:
        return {"plugins": [{
            "name": plugin.name,
            "kind": kind_of(plugin).__name__.lower(),
            "summary": plugin.summary,
            "version": plugin.version,
            "options": [asdict(option) for option in plugin.options],
            "examples": plugin.examples,
        } for plugin in self._plugins.values()]}

    def Open(self, request: Message) -> Reply:
        plugin, lock = self._plugins[request.name], self._locks[request.name]
        options = {
            option.name.replace("-", "_"): _PARSERS[option.type](text)
            for option in plugin.options
            if (text := request.options.get(option.name, option.default))
        }
        with lock:
            self._objects[request.id] = plugin.cls(**options), lock
        kind = kind_of(plugin)
        capabilities = [
            f"CAPABILITY_{method.upper()}" for method in _OPTIONAL[kind]
            if getattr(plugin.cls, method) is not getattr(kind, method)
        ]
        if kind is Generator:
            capabilities.append("CAPABILITY_FILL_MORE")
        return {"capabilities": capabilities}

    def Release(self, request: Message) -> Reply:
        for object_id in request.ids:
            self._objects.pop(object_id, None)
        return {}

    def DescribeGenerator(self, request: Message) -> Reply:
        with self._using(request.id) as generator:
            return asdict(generator.describe(request.dim))

    def Fill(self, request: Message) -> Reply:
        nodes, weights = [], []
        for message in request, *request.more:
            wanted = Request(**{
                field.name: getattr(message, field.name)
                for field in fields(Request)
            })
            shape = wanted.count, wanted.dim
            with self._using(request.id) as generator:
                nodes.append(pack(generator.nodes(wanted), shape, "nodes"))
                if request.weighted:
                    given = generator.weights(wanted)
                    weights.append(pack(given, shape[:1], "weights"))
        return {"nodes": b"".join(nodes), "weights": b"".join(weights)}

    def AxisRules(self, request: Message) -> Reply:
        with self._using(request.id) as generator:
            return {"rules": [{
                "nodes": numbers(rule.nodes),
                "weights": numbers(rule.weights),
                "ids": rule.ids,
            } for rule in generator.axis_rules()]}

    def DescribeDistribution(self, request: Message) -> Reply:
        with self._using(request.id) as distribution:
            reply = asdict(distribution.describe(request.dim))
        for moment in "mean", "covariance", "third", "fourth":
            reply[moment] = numbers(reply[moment])
        if (df := reply.pop("profile_df")) is not None:
            reply["profile"] = {"df": df}
        if (support := reply.pop("support")) is not None:
            low, high = numbers(support)
            if (low, high) != (-np.inf, np.inf):
                reply["support"] = {"low": low, "high": high}
        return reply

    def Evaluate(self, request: Message) -> Reply:
        method = function_name(request.function)
        if method == "marginal_cdf":
            values = unpack(request.points, 1).ravel()
            arguments: list[object] = [values, request.dim]
        else:
            values = unpack(request.points, request.dim)
            arguments = [values]
        shape = values.shape[:1] if method == "log_density" else values.shape
        with self._using(request.id) as distribution:
            result = getattr(distribution, method)(*arguments)
            reply: Reply = {"values": pack(result, shape, method)}
        if request.watch_input:
            reply["input_changed"] = (
                pack(values, values.shape, method) != request.points
            )
        return reply

    def DescribeSolver(self, request: Message) -> Reply:
        with self._using(request.id) as solver:
            reply = asdict(solver.describe())
        if tableau := reply["tableau"]:
            for name in "c", "b", "error", "coarse_error":
                tableau[name] = numbers(tableau[name])
            tableau["a"] = [{"values": numbers(row)} for row in tableau["a"]]
            tableau["order"] = reply["order"]
            reply["fixed_step"] = tableau["steps"] > 0
        return reply

    def Solve(self, requests: Iterator[Message]) -> Iterator[Reply]:
        # The solver calls the field, but gRPC wants to be yielded the queries:
        # so the solver has a thread of its own.
        given = next(requests).problem
        queries: queue.SimpleQueue[Reply | None] = queue.SimpleQueue()

        def ask(t: Array, x: Array) -> Array:
            queries.put({
                "times": pack(t, t.shape, "field"),
                "points": pack(x, x.shape, "field"),
            })
            if (answer := next(requests, None)) is None:
                raise CancelledError
            return unpack(answer.velocities, given.dim)

        def solve() -> bytes:
            points = unpack(given.points, given.dim)
            with self._using(given.id) as solver:
                return pack(solver.solve(Problem(
                    field=_field(ask, given.dim), points=points, tol=given.tol,
                    from_time=given.from_time, to_time=given.to_time,
                )), points.shape, "solve")

        thread = ThreadPoolExecutor(1)
        solution = thread.submit(solve)
        thread.shutdown(wait=False)
        solution.add_done_callback(lambda _: queries.put(None))
        while query := queries.get():
            yield {"query": query}
        yield {"solution": solution.result()}


def _field(
    ask: Callable[[Array, Array], Array], dim: int
) -> Callable[[ArrayLike, ArrayLike], Array]:
    """Return Problem.field, which puts its queries in bounded chunks."""
    size = max(1, MAX_CHUNK // (2 * dim + 1))

    def field(t: ArrayLike, x: ArrayLike) -> Array:
        rows = np.asarray(x, np.float64).reshape(-1, dim)
        times = np.broadcast_to(np.asarray(t, np.float64).ravel(), len(rows))
        velocities = np.empty(rows.shape)
        for start in range(0, len(rows), size):
            chunk = slice(start, start + size)
            velocities[chunk] = ask(times[chunk], rows[chunk])
        return velocities.reshape(np.shape(x))

    return field
