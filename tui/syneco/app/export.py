"""Getting results out: the clipboard (OSC 52), files, and the report."""

import re
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

from textual.app import App

from syneco.app.files import Files, as_path
from syneco.app.pages.base import Context, Page
from syneco.app.prompt import Question
from syneco.app.session import Document, is_users
from syneco.errors import ModelError
from syneco.formats.text import write_text
from syneco.model.expression import exact_text
from syneco.model.model import Model
from syneco.views.data import to_csv
from syneco.views.look import to_ascii


def command_line(page: Page, document: Document | None) -> str:
    """The command that prints what this screen shows."""
    command, *options = page.command()
    if command == "models" or not document:
        return "syneco models"
    if document.is_unsaved:
        raise ModelError("A command needs the model in a file: w saves it.")
    model = document.model
    words = ["syneco", command, str(document.path) if is_users(document.path) else model.name]
    words += ["--scenario", model.scenario] if model.scenario else []
    words += [word for name, value in model.changes.values.items() for word in ("--set", f"{name}={exact_text(value)}")]
    if model.changes.until and command in ("plot", "sweep"):
        words += ["--until", exact_text(model.changes.until)]
    return shlex.join([*words, *options])


def screen_svg(app: App[None]) -> str:
    """The screen as it stands, with no reference to a font on the web."""
    svg = re.sub(r"@font-face \{.*?\}", "", app.export_screenshot(simplify=True), flags=re.DOTALL)
    return svg.replace("<svg ", '<svg xml:space="preserve" ', 1)  # or some viewers drop leading spaces


def _view_text(page: Page) -> str:
    text = page.as_text()
    return to_ascii(text) if page.look.is_ascii else text


class Exporter:
    def __init__(self, app: App[None], context: Context, files: Files) -> None:
        self._app, self._files = app, files
        self._workspace, self._scheduler = context.workspace, context.scheduler
        self._display, self._prompt = context.display, context.prompt

    def copy_view(self, page: Page) -> None:
        self._app.copy_to_clipboard(_view_text(page))
        self._display.say("Copied, if this terminal allows it. If it does not, f saves a file.")

    def copy_command(self, page: Page) -> None:
        session = self._workspace.session
        text = command_line(page, session.document if session else None)
        self._app.copy_to_clipboard(text)
        self._display.say(f"Copied: {text}")

    def save_view(self, page: Page) -> None:
        text, rows, picture = _view_text(page), page.rows(), screen_svg(self._app)

        def write(path: Path) -> None:
            suffix = path.suffix.lower()
            write_text(path, to_csv(rows or ()) if suffix == ".csv" else picture if suffix == ".svg" else text)
            self._display.say(f"Saved {path}")

        model = self._workspace.model
        suffixes = (".txt", ".svg") if rows is None else (".csv", ".txt", ".svg")
        self._ask_for_file("Save this view", f"{model.name}-{page.name}" if model else page.name, suffixes, write)

    def write_report(self, model: Model) -> None:
        from syneco.app.jobs import ReportJob  # the first paint needs no jobs

        def write(path: Path) -> None:
            self._scheduler.background_job = ReportJob(model, path)
            self._display.say("Writing the report...")

        self._ask_for_file("Report", f"{model.name}-report", (".md", ".tex"), write)

    def _ask_for_file(self, label: str, name: str, suffixes: Sequence[str], write: Callable[[Path], None]) -> None:
        def accept(text: str) -> None:
            path = as_path(text)
            if path.suffix.lower() not in suffixes:
                raise ModelError(f"The name must end in {' or '.join(suffixes)}.")
            self._files.unless_exists(path, lambda: write(path))

        self._prompt.ask(Question(f"{label} ({', '.join(suffixes)}):", accept, name + suffixes[0], is_path=True))
