"""`--figure FILE`, which any command that draws a chart takes."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from syneco.cli.options import check_new, typed_path
from syneco.cli.output import Output
from syneco.errors import ModelError
from syneco.views.look import PAPER, Look
from syneco.views.manuscript.figure_file import check_figure_path, write_figure

if TYPE_CHECKING:
    from syneco.views.chart import Chart


def check_new_figure(path: Path, force: bool) -> None:
    """Raises `ModelError` unless a figure may be written there."""
    check_figure_path(path)
    check_new(path, force)


class FigureOption:
    """Make it before the work, so that a bad name is refused at once. A second figure's name has an `ending`."""

    def __init__(self, out: Output, ending: str = "") -> None:
        self._out, name = out, out.arguments.figure
        if name == "":
            raise ModelError("--figure needs the name of a .pdf, .png or .svg file")
        self._path = None if name is None else typed_path(name)
        if self._path and ending:
            self._path = self._path.with_stem(self._path.stem + ending)
        if self._path:
            check_new_figure(self._path, out.arguments.force)

    @property
    def is_wanted(self) -> bool:
        return self._path is not None

    def write(self, chart: Callable[[Look], Chart]) -> None:
        """Build the chart and write it, if a figure was asked for."""
        if self._path:
            self._out.remark([*write_figure(chart(PAPER).noting(self._out.caveats), self._path), f"wrote {self._path}"])
