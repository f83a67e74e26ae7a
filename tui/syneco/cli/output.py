"""Standard output for people or for scripts, with progress and notes on standard error."""

import io
import sys
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from syneco.cli.options import chosen_model
from syneco.errors import CannotCompute
from syneco.model.model import Model
from syneco.solver.left_out import Part, Scope, left_out, left_out_notes
from syneco.solver.runtime.progress import watching
from syneco.views.data import Data, Rows, to_csv, to_json
from syneco.views.look import Look, detect_glyphs, theme, to_ascii

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

T = TypeVar("T")

_BAR_DELAY = 0.5  # seconds: quicker work needs no bar
_BAR_INTERVAL = 0.1  # seconds between redraws, which spares a slow line


class Output:
    """Where one command prints."""

    def __init__(self, arguments: Namespace, width: int | None = None) -> None:
        self.arguments, self._width = arguments, width
        self.look = Look("ascii" if arguments.ascii else detect_glyphs())
        self._left_out: list[Part] = []
        self.caveats: list[str] = []
        self._unsaid: list[str] = []

    def model(self, scope: Scope | None = None) -> Model:
        """The model that the arguments choose. Its reader's notes go to standard error.

        If an analysis of this `scope` leaves out a part of it, then what is printed next says so.
        """
        model = chosen_model(self.arguments)[0]
        self.remark(model.notes)
        self._left_out, self.caveats = left_out(model.system, scope), left_out_notes(model.system, scope)
        self._unsaid = self.caveats
        return model

    @cached_property
    def console(self) -> "Console":
        """Made on first use, so that JSON and CSV need no console."""
        from rich.console import Console

        return Console(width=self._width, theme=theme(dark=None), markup=False, emoji=False, highlight=False)

    def show(self, *renderables: "RenderableType") -> None:
        """Print for people, without trailing spaces."""
        with self.console.capture() as capture:
            for caveat in self._take_unsaid():
                self.console.print(caveat, style="warning")
            for renderable in renderables:
                self.console.print(renderable)
        self.write("".join(line.rstrip(" ") + "\n" for line in capture.get().splitlines()))

    def json(self, data: Data) -> None:
        """Print strict JSON on one line."""
        if self._left_out:
            key = "warnings" if "warnings" in data else "notes"
            data = data | {"left_out": self._left_out, key: [*data.get(key, ()), *self.caveats]}
        print(to_json(data))

    def _take_unsaid(self) -> list[str]:
        unsaid, self._unsaid = self._unsaid, []
        return unsaid

    def csv(self, rows: Rows) -> None:
        """Print rows as CSV. It is data, so it is UTF-8 whatever the terminal can show."""
        self.remark(self._take_unsaid())
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(to_csv(rows))
        sys.stdout.flush()

    def write(self, text: str) -> None:
        """Print text at once, in ASCII if that is all that the terminal has."""
        sys.stdout.write(to_ascii(text) if self.look.is_ascii else text)
        sys.stdout.flush()

    def remark(self, lines: Iterable[str]) -> None:
        """Print lines on standard error."""
        for line in lines:
            print(f"syneco: {to_ascii(line) if self.look.is_ascii else line}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[None]:
    """On a terminal, and only once the work has taken half a second."""
    due, drawn = time.monotonic() + _BAR_DELAY, False

    def draw(done: float | None) -> None:
        nonlocal due, drawn
        if done is not None and time.monotonic() > due:
            due, drawn = time.monotonic() + _BAR_INTERVAL, True
            print(f"\r[{'#' * round(30 * done):<30}] {done:4.0%}  Ctrl+C stops", end="", file=sys.stderr, flush=True)

    try:
        with watching(draw if sys.stderr.isatty() else None):
            yield
    finally:
        if drawn:
            print("\r" + " " * 56 + "\r", end="", file=sys.stderr, flush=True)


@contextmanager
def stoppable(stopped: list[BaseException]) -> Iterator[None]:
    """With a progress bar. Ctrl+C or a lost worker ends the block and joins `stopped`, so the rest can be printed."""
    try:
        with progress_bar():
            yield
    except (KeyboardInterrupt, CannotCompute) as interrupt:
        stopped.append(interrupt)


def last_stage(stages: Iterable[T], stopped: list[BaseException]) -> T:
    """The last that is reached, as in `stoppable`. Ctrl+C before the first is raised."""
    latest = None
    with stoppable(stopped):
        for stage in stages:
            latest = stage
    if latest is None:
        raise stopped[0]
    return latest
