"""One run of the host, from Python's arguments to its answer."""
import codecs
import collections
import io
import logging
import os
from typing import Any

import numpy as np

from . import _inputs
from ._errors import Error, InputError, ValuesAwaited, warn
from ._fingerprint import fingerprint
from ._function import Array, Function
from ._host import VERSION, Host
from ._progress import Progress

# The host's exit codes.
_BAD_INPUT, _SHORTFALL, _AWAITED = 2, 3, 4

_log = logging.getLogger("tqmc")


class Call:
    """A command with its keywords. After run, it holds what the host sent."""

    def __init__(self, command: str, keywords: dict[str, Any]) -> None:
        self.command = command
        # A trailing underscore lets a flag such as --from be a keyword.
        self.keywords = {name.rstrip("_"): value for name, value in keywords.items() if value is not None}
        self._vectorized = self.keywords.pop("vectorized", True)
        self._progress = Progress(False if self.keywords.get("quiet") else self.keywords.get("progress"))
        self.keywords.pop("progress", None)
        self._arguments: list[str] = []
        self._files: dict[str, bytes] = {}
        self._functions: dict[str, Function] = {}
        self._interim = ""

        self.fields: dict[str, Any] = {}
        self.text = bytearray()
        self.notes: list[str] = []
        self.outputs: dict[str, bytearray] = collections.defaultdict(bytearray)

    def set(self, keyword: str, value: Any) -> None:
        """Give a keyword the value that a positional argument stands for."""
        if value is None:
            return
        if keyword in self.keywords:
            raise InputError(f"{keyword} is set by tqmc.{self.command} itself or by another argument; leave it out")
        self.keywords[keyword] = value

    def add_mixture(self, mixture: Any) -> None:
        """Make the mixture the command's argument."""
        self._arguments.append(self._mixture_path(mixture, "mixture"))
        if names := _inputs.names_of(mixture):
            self.keywords.setdefault("names", names)

    def _mixture_path(self, mixture: Any, label: str) -> str:
        if _inputs.is_path(mixture):
            return os.fsdecode(mixture)
        contents = _inputs.mixture_file(mixture)
        if contents is None:
            raise InputError(
                f"{label}: a {type(mixture).__name__} is not a mixture; give a scikit-learn fit, a gaussian_kde, "
                "a frozen multivariate normal or t, a dict or a path; tqmc.fit makes a mixture from data")
        return self.add_file(f"<{label}>", contents)

    def table_path(self, table: Any, label: str) -> str:
        """Return the path for an array, a DataFrame or a path. A frame's columns become its header."""
        if _inputs.is_path(table):
            return os.fsdecode(table)
        if hasattr(table, "to_frame"):
            table = table.to_frame()
        names = _inputs.names_of(table)
        if names and hasattr(table, "to_csv") and not all(kind.kind in "biuf" for kind in table.dtypes):
            # As text, the columns that are no numbers get the host's notes and messages.
            return self.add_file(f"<{label}>", table.to_csv(index=False).encode())
        if names:
            self.keywords.setdefault("names", names)
        if hasattr(table, "isna"):  # pandas' own mark for a missing value is no number.
            table = table.to_numpy(dtype=float, na_value=np.nan)
        return self.add_file(f"<{label}>", _inputs.array_file(table, f"the {label}"))

    def add_file(self, path: str, contents: bytes) -> str:
        """Have contents stand in for the file at path, which is returned."""
        self._files[path] = contents
        return path

    def add_argument(self, argument: str) -> None:
        self._arguments.append(argument)

    def capture(self, keyword: str, path: str) -> None:
        """Have the file that a keyword names come back in outputs[path]."""
        self.set(keyword, path)
        self.outputs[path].clear()

    def report(self) -> tuple[dict[str, Any], str, list[str]]:
        """Return what a Result is made of."""
        return self.fields, self.text.decode(), self.notes

    def table(self, path: str) -> Array:
        """Return a captured table."""
        return np.asarray(np.load(io.BytesIO(self.outputs.pop(path))))

    def _take_functions(self) -> None:
        """Move what is no text out of the keywords that name an integrand or a target."""
        target = self.keywords.get("target")
        # A gaussian_kde is callable, but gives a density and not its logarithm.
        if target is not None and (not callable(target) or _inputs.mixture_file(target) is not None):
            self.keywords["target"] = self._mixture_path(target, "target")
        for keyword, role in ("expr", "integrand"), ("integrand", "integrand"), ("log_target", "target"), \
                ("target", "target"):
            if callable(self.keywords.get(keyword)):
                if role in self._functions:
                    raise InputError(f"the {role} is given twice; keep one")
                self._functions[role] = Function(self.keywords.pop(keyword), role, self._vectorized)

    def _head(self) -> dict[str, Any]:
        self._take_functions()
        if isinstance(self.keywords.get("names"), str):
            self.keywords["names"] = self.keywords["names"].split(",")
        if "bounds" in self.keywords:
            names = _inputs.option_texts(self.keywords.get("names", []))
            self.keywords["bounds"] = _inputs.bound_texts(self.keywords["bounds"], names)
        if isinstance(self.keywords.get("learn"), bool):
            self.keywords["learn"] = "on" if self.keywords["learn"] else "off"
        options = {name.replace("_", "-"): _inputs.option_lists(value) for name, value in self.keywords.items()}
        head = {"kind": "call", "version": VERSION, "command": self.command, "arguments": self._arguments,
                "options": options | {"json": [["false"]]}, "outputs": list(self.outputs)}
        stored = "run_dir" in self.keywords or "TQMC_RUN_DIR" in os.environ
        for role, function in self._functions.items():
            # A function that was not looked into must never pass for one whose values are stored.
            head[role] = fingerprint(function.call) if stored else os.urandom(6).hex()
        return head

    def run(self) -> "Call":
        """Run the command to its end, and evaluate its functions in this thread."""
        head = self._head()
        try:
            with Host() as host:
                while self._files:
                    path, contents = self._files.popitem()
                    host.send({"kind": "file", "path": path}, contents)
                host.send(head)
                code, message = self._serve(host)
        except KeyboardInterrupt:
            if self._interim:
                self._progress.write(f"The last complete estimate:\n{self._interim}")
            raise
        finally:
            self._progress.clear()
        if code == _SHORTFALL:
            warn(message, "shortfall")
        elif code == _AWAITED:
            raise ValuesAwaited(message)
        elif code == _BAD_INPUT or code and any(function.gave_bad_value for function in self._functions.values()):
            raise InputError(message)
        elif code:
            raise Error(message)
        return self

    def _serve(self, host: Host) -> tuple[int, str]:
        printed = codecs.getincrementaldecoder("utf-8")("replace")
        while True:
            kind, body, payload = host.receive()
            match kind:
                case "evaluate":
                    values = self._functions[body["role"]](np.frombuffer(payload, "<f8").reshape(-1, body["dim"]))
                    host.send({"kind": "values"}, values.data.cast("B"))
                case "progress":
                    self._progress.step(body["label"], body["done"], body["total"])
                case "note":
                    self.notes.append(body["text"])
                    self._progress.note(body["text"])
                    _log.info("%s", body["text"])
                case "warning":
                    self._progress.clear()
                    warn(body["message"], body["code"])
                case "stderr":
                    self._progress.write(printed.decode(bytes(payload)))
                case "interim":
                    self._interim = payload.decode()
                case "output":
                    self.outputs[body] += payload
                case "text":
                    self.text += payload
                case "result":
                    self.fields = body or {}
                case "end":
                    return body["code"], body["message"]
