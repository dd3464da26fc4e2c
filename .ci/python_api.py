"""Compare tqmc_plugin with a release's list of its names and parameters.

With no argument, print the list. With the path of a stored one, fail if a
plugin written against that could break.
"""
import dataclasses
import enum
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tqmc_plugin

# Ends each line that a plugin must act on, so that no old name may gain one.
REQUIRED = " required"


def parameters(owner: str, function: Any) -> Iterator[str]:
    for position, p in enumerate(
        inspect.signature(function).parameters.values()
    ):
        place = "keyword" if p.kind == p.KEYWORD_ONLY else position
        default = REQUIRED if p.default is p.empty else f" = {p.default!r}"
        yield f"{owner} ({p.name}) {place}{default}"


def members(name: str, cls: type) -> Iterator[str]:
    for base in cls.__bases__:
        yield f"{name} derives from {base.__name__}"
    if issubclass(cls, enum.Enum):
        yield from (f"{name} .{m.name} = {m.value}" for m in cls)
        return
    if dataclasses.is_dataclass(cls) or issubclass(cls, Exception):
        yield from parameters(name, cls)
    for method, function in inspect.getmembers(cls, inspect.isfunction):
        if not method.startswith("_"):
            abstract = getattr(function, "__isabstractmethod__", False)
            yield f"{name} .{method}" + REQUIRED * abstract
            yield f"{name}.{method}"
            yield from parameters(f"{name}.{method}", function)


def features() -> Iterator[str]:
    for name in tqmc_plugin.__all__:
        yield name
        value = getattr(tqmc_plugin, name)
        if inspect.isfunction(value):
            yield from parameters(name, value)
        elif inspect.isclass(value) and name != "Array":
            yield from members(name, value)


def breaks(released: list[str], current: list[str]) -> Iterator[str]:
    for line in released:
        optional = line.removesuffix(REQUIRED)
        if line not in current and not (optional != line and any(
            new == optional or new.startswith(optional + " = ")
            for new in current
        )):
            yield f"tqmc_plugin: removed or changed: {line}"
    for line in current:
        if line.endswith(REQUIRED) and line not in released:
            if line.split()[0] in released:
                yield f"tqmc_plugin: newly required: {line}"


if __name__ == "__main__":
    if len(sys.argv) == 1:
        print("\n".join(features()))
    else:
        stored = Path(sys.argv[1]).read_text().splitlines()
        sys.exit("\n".join(breaks(stored, list(features()))) or 0)
