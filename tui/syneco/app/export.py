"""Getting results out: the clipboard (OSC 52), files, and the report."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from syneco.app.files import as_path, is_users
from syneco.app.messages import Job
from syneco.app.prompt import Question
from syneco.errors import ModelError
from syneco.formats.text import write_text
from syneco.model.expression import exact_text
from syneco.model.model import Model
from syneco.views.data import to_csv
from syneco.views.look import to_ascii

if TYPE_CHECKING:
    from syneco.app.bench import Bench


def command_line(bench: Bench) -> str:
    """The command that prints what this screen shows."""
    command, *options = bench.page.command()
    if command == "models" or not bench.session:
        return "syneco models"
    work, model = bench.session.work, bench.session.model
    if work.is_unsaved:
        raise ModelError("A command needs the model in a file: w saves it.")
    words = ["syneco", command, str(work.path) if is_users(work.path) else model.name]
    words += ["--scenario", model.scenario] if model.scenario else []
    words += [word for name, value in model.changes.values.items() for word in ("--set", f"{name}={exact_text(value)}")]
    if model.changes.until and command in ("plot", "sweep"):
        words += ["--until", exact_text(model.changes.until)]
    return shlex.join([*words, *options])


def _view_text(bench: Bench) -> str:
    text = bench.page.as_text()
    return to_ascii(text) if bench.painter.look.is_ascii else text


def copy_view(bench: Bench, command: bool) -> None:
    text = command_line(bench) if command else _view_text(bench)
    bench.app.copy_to_clipboard(text)
    bench.say(f"Copied: {text}" if command else "Copied, if this terminal allows it. If it does not, f saves a file.")


def _ask_for_file(
    bench: Bench, label: str, name: str, suffixes: tuple[str, ...], write: Callable[[Path], None]
) -> None:
    def accept(text: str) -> None:
        path = as_path(text)
        if path.suffix.lower() not in suffixes:
            raise ModelError(f"The name must end in {' or '.join(suffixes)}.")
        bench.files.unless_exists(path, lambda: write(path))

    bench.prompt.ask(Question(f"{label} ({', '.join(suffixes)}):", accept, name + suffixes[0], is_path=True))


def screen_svg(bench: Bench) -> str:
    """The screen as it stands, with no reference to a font on the web."""
    svg = re.sub(r"@font-face \{.*?\}", "", bench.app.export_screenshot(simplify=True), flags=re.DOTALL)
    return svg.replace("<svg ", '<svg xml:space="preserve" ', 1)  # or some viewers drop leading spaces


def export_view(bench: Bench) -> None:
    text, rows, picture = _view_text(bench), bench.page.rows(), screen_svg(bench)

    def write(path: Path) -> None:
        kind = path.suffix.lower()
        write_text(path, to_csv(rows or ()) if kind == ".csv" else picture if kind == ".svg" else text)
        bench.say(f"Saved {path}")

    name = f"{bench.session.model.name}-{bench.page.name}" if bench.session else bench.page.name
    _ask_for_file(bench, "Save this view", name, (".csv",) * (rows is not None) + (".txt", ".svg"), write)


def write_report(bench: Bench, model: Model) -> None:
    def write(path: Path) -> None:
        bench.errand = Job("report", model, (path,))
        bench.say("Writing the report...")

    _ask_for_file(bench, "Report", f"{model.name}-report", (".md", ".tex"), write)
