"""Progress on standard error: a bar on a terminal, and a plain line now and then elsewhere."""

import contextlib
import sys
from time import monotonic
from typing import Any

from sweep.cli.wording import duration
from sweep.engine.observer import Observer

_COMPILING = "Compiling the model. The first run after installing takes some 15 to 30 s."
_FIRST_LINE_SECONDS, _MOST_LINE_SECONDS = 2.0, 60.0


class Quiet(Observer):
    def warn(self, text: str) -> None:
        with contextlib.suppress(OSError):
            print(f"Warning: {text}", file=sys.stderr, flush=True)


class Display(Observer):
    def __init__(self, headline: str) -> None:
        self._headline = headline
        self._bar: Any = None
        self._total = self._done = 0
        self._reason = ""
        # The rate counts from the first chunk, to leave out the queue and the compiler.
        self._first: tuple[float, int] | None = None
        self._last_line, self._line_seconds = 0.0, _FIRST_LINE_SECONDS

    def note(self, text: str) -> None:
        if self._headline:
            text, self._headline = f"{self._headline}\n{text}".strip(), ""
        # A terminal that has gone must not keep the run from saving its work.
        with contextlib.suppress(OSError):
            if self._bar:
                self._bar.console.print(text, markup=False, highlight=False, emoji=False)
            elif text:
                print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.note(f"Warning: {text}")

    def begin(self, cells: int, done: int) -> None:
        self.note("")
        self._total, self._done = cells, done
        if sys.stderr.isatty():
            self._bar = _bar()
            self._bar.add_task("", total=cells, completed=done)
            self._bar.start()

    def advance(self, cells: int) -> None:
        now = monotonic()
        self._done += cells
        self._reason = ""
        if self._first is None:
            self._first, self._last_line = (now, self._done), now
        if self._bar:
            self._bar.update(0, completed=self._done, description=self._status(now))
        elif now > self._last_line + self._line_seconds or self._done == self._total:
            self.note(f"{100 * self._done // self._total:3d}%  {self._status(now)}")
            self._last_line = now
            self._line_seconds = min(1.5 * self._line_seconds, _MOST_LINE_SECONDS)

    def wait(self, reason: str) -> None:
        reason = reason or (_COMPILING if self._first is None else "")
        if reason and reason != self._reason:
            if self._bar and reason == _COMPILING:
                self._bar.update(0, description=reason, refresh=True)
            else:
                self.note(reason)
        self._reason = reason

    def end(self) -> None:
        bar, self._bar = self._bar, None
        if bar:
            with contextlib.suppress(OSError):
                bar.stop()

    def _status(self, now: float) -> str:
        parts = [f"{self._done:,} of {self._total:,} cells"]
        if self._first and now > self._first[0]:
            rate = (self._done - self._first[1]) / (now - self._first[0])
            parts.append(f"{rate:,.{int(rate < 10)}f} cells/s")
            if self._done < self._total:
                parts.append(f"{duration((self._total - self._done) / rate)} left")
        return ", ".join(parts)


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    return Progress(
        BarColumn(bar_width=16),
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        refresh_per_second=4,
    )
