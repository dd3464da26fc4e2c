"""How a run directory tells one Python function from another."""
import dis
import functools
import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np


def fingerprint(function: Callable[..., Any]) -> str:
    """Return a digest that changes when the function's code or its constants do."""
    digest = hashlib.sha256()
    for part in _parts(function, set()):
        digest.update(part + b"\0")
    return digest.hexdigest()[:12]


def _parts(value: object, seen: set[int]) -> Iterator[bytes]:
    """Yield what is known to decide a value. Lists, dicts and flags are taken for bookkeeping."""
    if isinstance(value, (int, float, complex, str, bytes, np.number)) and not isinstance(value, bool):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, tuple):
        for item in value:
            yield from _parts(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield from _parts((value.co_names, value.co_consts), seen)
    elif isinstance(value, functools.partial):
        yield from _parts((value.func, value.args, tuple(sorted(value.keywords.items()))), seen)
    elif isinstance(value, MethodType):
        yield from _parts(value.__func__, seen)
        if isinstance(value.__func__, FunctionType) and id(value.__self__) not in seen:
            seen.add(id(value.__self__))
            state = getattr(value.__self__, "__dict__", {})
            yield from _parts(tuple(state.get(name) for name in _only_read(value.__func__, "ATTR")), seen)
    elif isinstance(value, FunctionType):
        if id(value) not in seen:
            seen.add(id(value))
            defaults = value.__defaults__, tuple(sorted((value.__kwdefaults__ or {}).items()))
            yield from _parts((value.__code__, defaults, tuple(_outer_values(value))), seen)
    elif callable(value):
        yield str(getattr(value, "__name__", type(value).__name__)).encode()
        if isinstance(type(value).__call__, FunctionType):
            yield from _parts(MethodType(type(value).__call__, value), seen)


def _only_read(function: FunctionType, *kinds: str) -> list[str]:
    """Return the names of some kinds that a function loads. One that it also stores is a counter or a cache."""
    codes, read, written = [function.__code__], [], set()
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        for instruction in dis.get_instructions(code):
            action, _, kind = instruction.opname.partition("_")
            if kind in kinds and action == "LOAD":
                read.append(instruction.argval)
            elif kind in kinds and action == "STORE":
                written.add(instruction.argval)
    return [name for name in dict.fromkeys(read) if name not in written]


def _outer_values(function: FunctionType) -> Iterator[object]:
    """Yield the variables outside a function that it reads. Another module's function goes by its name."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
    for name in _only_read(function, "GLOBAL", "DEREF"):
        try:
            value = cells[name].cell_contents if name in cells else function.__globals__.get(name)
        except ValueError:  # The variable has no value yet.
            continue
        if isinstance(value, FunctionType) and name not in cells and value.__module__ != function.__module__:
            value = value.__qualname__
        yield value
