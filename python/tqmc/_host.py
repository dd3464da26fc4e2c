"""The host's process, and the frames that internal/caller describes."""
import contextlib
import json
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ._errors import Error

VERSION = 1
_SIZES = struct.Struct("<QQ")
# The host gives up on its own work after 1.2 s, and may then have a Slurm job to cancel.
_PATIENCE = 15.0
# A pipe of this size holds whole batches, so neither side waits for the other.
_PIPE_SIZE = 1 << 20


def find_host() -> str:
    """Return the executable that TQMC_HOST names, or the wheel's, or the one on PATH."""
    own = Path(__file__).parent / "bin" / ("tqmc-host.exe" if os.name == "nt" else "tqmc-host")
    path = os.environ.get("TQMC_HOST") or (str(own) if own.exists() else shutil.which("tqmc-host"))
    if not path:
        raise Error("tqmc-host was not found; install tqmc's wheel, put tqmc-host on PATH, or set TQMC_HOST")
    return path


class Host:
    """A running host. Leaving its with block leaves no process."""

    def __init__(self) -> None:
        path = find_host()
        self._log = tempfile.TemporaryFile()
        try:
            # In a session of its own, the host hears of Ctrl-C only from us.
            self._process = subprocess.Popen(
                [path, "pipe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log,
                bufsize=_PIPE_SIZE, start_new_session=True)
        except OSError as error:
            self._log.close()
            raise Error(f"{path} cannot be started: {error.strerror}") from error
        assert self._process.stdin and self._process.stdout
        self._to, self._from = self._process.stdin, self._process.stdout
        if sys.platform == "linux":
            import fcntl
            with contextlib.suppress(OSError):
                for pipe in self._to, self._from:
                    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_SIZE)

    def __enter__(self) -> "Host":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            self._from.close()
            if kind is not None and os.name == "posix":
                self._process.send_signal(signal.SIGINT)
            elif kind is not None:
                self._close_input()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_PATIENCE)
        finally:
            self._process.kill()
            self._process.wait()
            self._close_input()
            self._log.close()

    def _close_input(self) -> None:
        with contextlib.suppress(OSError):
            self._to.close()

    def send(self, head: dict[str, Any], payload: bytes | memoryview = b"") -> None:
        """Write a frame. If the host has ended, its last frames say why."""
        text = json.dumps(head).encode()
        with contextlib.suppress(BrokenPipeError if os.name == "posix" else OSError):
            self._to.write(_SIZES.pack(len(text), len(payload)) + text)
            self._to.write(payload)
            self._to.flush()

    def receive(self) -> tuple[str, Any, bytearray]:
        """Return the next frame's kind, body and payload."""
        head_size, payload_size = _SIZES.unpack(self._read(_SIZES.size))
        head = json.loads(self._read(head_size))
        return head["kind"], head["body"], self._read(payload_size)

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        if self._from.readinto(data) < size:  # type: ignore[attr-defined]
            code = self._process.wait()
            self._log.seek(0)
            said = self._log.read(4000).decode(errors="replace")
            raise Error(f"tqmc-host ended unexpectedly, with status {code}\n{said}".strip())
        return data
