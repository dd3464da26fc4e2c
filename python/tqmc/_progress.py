"""A line on standard error that shows how far a long run has come."""
import sys
import time

# A run earns the line after this many seconds.
_DELAY = 0.7
_BAR = 20


class Progress:
    """The line. By default it shows only on a terminal or in a notebook."""

    def __init__(self, wanted: bool | None) -> None:
        if wanted is None:
            wanted = "ipykernel" in sys.modules or sys.stderr is not None and sys.stderr.isatty()
        self._wanted, self._began, self._width = wanted, time.monotonic(), 0

    def _due(self) -> bool:
        return self._wanted and time.monotonic() - self._began >= _DELAY

    def step(self, label: str, done: int, total: int) -> None:
        """Show that done of total units are finished. A total of 0 is unknown."""
        if not self._due():
            return
        line = f"{label} {done}"
        if total:
            share = min(done / total, 1)
            line = f"{label} {share:4.0%} |{'#' * int(_BAR * share):{_BAR}}| {done}/{total}"
        line += f" [{time.monotonic() - self._began:.0f}s]"
        print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
        self._width = len(line)

    def note(self, text: str) -> None:
        """Show a note, if the run is long enough for anyone to be watching."""
        if self._due():
            self.write(text + "\n")

    def write(self, text: str) -> None:
        """Put text where the line was."""
        self.clear()
        print(text, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Take the line off the screen."""
        if self._width:
            print("\r" + " " * self._width + "\r", end="", file=sys.stderr, flush=True)
            self._width = 0
