"""The open model and its file: saving, reloading, and $EDITOR."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from textual.app import App, SuspendNotSupported
from textual.timer import Timer

from syneco.app.changes import altered, dropped, named
from syneco.app.display import Display
from syneco.app.prompt import Prompt, Question
from syneco.app.session import Document, Session, carry_over, is_users, opening
from syneco.app.workspace import Workspace
from syneco.errors import ModelError
from syneco.formats import library
from syneco.formats.text import read_text
from syneco.model.model import Model, Scenario

_LOOK_EVERY = 1.0  # seconds between looks at the file: soon enough after a save in another window


def as_path(text: str) -> Path:
    if not text:
        raise ModelError("Type a name.")
    try:
        path = Path(text).expanduser().absolute()
        path.exists()
    except (OSError, RuntimeError, ValueError) as error:
        raise ModelError(f"That cannot name a file: {error}") from None
    return path


def command_words(command: str) -> list[str]:
    """A backslash may be part of a path, as on Windows, and so may a space. The reading that names a program wins."""
    if shutil.which(command):
        return [command]
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters, lexer.escape = True, "", ""
    literal = list(lexer)
    return literal if os.name == "nt" or not literal or shutil.which(literal[0]) else shlex.split(command)


def stamp(path: Path) -> tuple[int, int] | None:
    """It changes when the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Files:
    """`reloaded` is called after a change on disk has been dealt with, since no key press follows that."""

    def __init__(
        self, app: App[None], workspace: Workspace, prompt: Prompt, display: Display, reloaded: Callable[[], None]
    ) -> None:
        self._app, self._workspace, self._prompt, self._display = app, workspace, prompt, display
        self._reloaded = reloaded
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._timer: Timer | None = None

    def unless_unsaved(self, action: Callable[[], object]) -> None:
        if (session := self._workspace.session) and session.document.is_unsaved:
            self._prompt.ask(Question(f"{session.model.name} is not saved. Leave it?", lambda _: action()))
        else:
            action()

    def unless_exists(self, path: Path, action: Callable[[], object]) -> None:
        if path.exists():
            self._prompt.ask_to_replace(f"{path} exists. Replace it?", action)
        else:
            action()

    def open(self, path: Path) -> None:
        path = path.absolute()
        self._stamps[path] = stamp(path)
        model = library.read(path)
        self.unless_unsaved(lambda: self.take_up(model, path))

    def take_up(self, model: Model, path: Path) -> None:
        """Go on with a model that has just been read from this path."""
        self._workspace.take(Document(opening(model), path.absolute(), model.with_scenario(None)))
        if model.notes:
            self._display.say(" ".join(model.notes), "warning")

    def save(self, session: Session, then: Callable[[], object] = lambda: None, as_copy: bool = False) -> None:
        """The current numbers are saved too: as the defaults, or with consent into the scenario in use."""
        model = session.model
        if (
            model.scenario
            and model.changes != Scenario()
            and model.scenario != opening(model.with_scenario(None)).scenario
        ):
            stored = model.with_new_scenario(model.scenario)
            label = f"Save the changed values into the scenario {model.scenario}? (W saves them as a new one.)"
            self._prompt.ask(Question(label, lambda _: self._save(session, stored, then, as_copy)))
        else:
            self._save(session, model if model.changes == Scenario() else model.as_defaults(), then, as_copy)

    def _save(self, session: Session, model: Model, then: Callable[[], object], as_copy: bool) -> None:
        path = session.document.path
        if path and is_users(path) and path.suffix.lower() == ".toml" and not as_copy:
            self._save_over(session, model, path, then)
            return

        def accept(text: str) -> None:
            is_name = "/" not in text and Path(text).suffix.lower() not in (".toml", ".ode")
            if is_name and text:
                with suppress(OSError):  # writing then names the cause
                    library.saved_folder().mkdir(parents=True, exist_ok=True)
            target = as_path(str(library.saved_folder() / f"{text}.toml") if is_name and text else text)
            self.unless_exists(target, lambda: self._write(session, model, target, None, then))

        name = f"my-{model.name}" if path and not is_users(path) else model.name
        name += "-copy" if path and is_users(path) and path.suffix.lower() == ".toml" else ""
        self._prompt.ask(Question("Save as (a name or a path):", accept, name, is_path=True))

    def _save_over(
        self, session: Session, model: Model, path: Path, then: Callable[[], object], agreed: str | None = None
    ) -> None:
        """`agreed` is the file's text when the user said yes: it can change again while a question is open."""
        text, on_disk, document = "", None, session.document
        with suppress(ModelError):
            text = read_text(path)[0]
            on_disk = library.read(path)
        question = None
        if on_disk != document.on_disk and path.exists():
            question = f"{path} has changed on disk. Replace it?"
        elif on_disk and (lost := dropped(on_disk, model)):
            question = f"Saving drops {named(lost)} from {path.name}. Go on?"
        elif on_disk and document.is_behind_file and (parts := altered(on_disk, model)):
            question = f"You undid a reload, so saving changes {named(parts)} in {path.name}. Go on?"
        if question and text != agreed:
            # One who will not overwrite the file still has work to keep.
            elsewhere = partial(self._save, session, model, then, as_copy=True)
            self._prompt.ask(
                Question(question, lambda _: self._save_over(session, model, path, then, text), declined=elsewhere)
            )
        else:
            self._write(session, model, path, text if on_disk else None, then)

    def _write(
        self, session: Session, model: Model, path: Path, earlier: str | None, then: Callable[[], object]
    ) -> None:
        library.write(model.with_scenario(None), path, earlier)
        if path.suffix.lower() == ".toml":
            saved = library.read(path)
            session.change_model(saved.with_scenario(model.scenario))
            session.document = replace(session.document, model=replace(session.model, name=saved.name))
            session.note_file(path, saved)
            self._stamps[path] = stamp(path)
        self._display.say(f"Saved {path}")
        then()

    def save_scenario(self, session: Session) -> None:
        def store(name: str) -> None:
            session.change_model(session.model.with_new_scenario(name))
            self.save(session)

        def accept(name: str) -> None:
            if not name or not name.isprintable():
                raise ModelError("Type a name.")
            if name in session.model.scenarios:
                self._prompt.ask_to_replace(f"Replace the scenario {name}?", lambda: store(name))
            else:
                store(name)

        self._prompt.ask(Question("Name of the scenario:", accept, ""))

    def edit_outside(self, session: Session) -> None:
        path = session.document.path
        if not path or not is_users(path) or session.document.is_unsaved:
            self.save(session, then=lambda: self.edit_outside(session))
        else:
            self.run_editor(path)
            self._reload_if_changed()

    def run_editor(self, path: Path) -> None:
        command = os.environ.get("VISUAL") or os.environ.get("EDITOR") or "vi"
        failure: Exception | None = None
        try:
            with self._app.suspend():
                try:  # the terminal has to be taken back whatever happens
                    subprocess.call([*command_words(command), str(path)])
                except (OSError, ValueError) as error:
                    failure = error
        except SuspendNotSupported as error:
            failure = error
        if failure:
            raise ModelError(f"Could not run the editor '{command}': {failure}. Set $EDITOR.")

    def watch(self) -> None:
        """Look at a user's file now and then. A catalogue model needs no timer."""
        path = self._workspace.session and self._workspace.session.document.path
        if path and is_users(path):
            self._stamps.setdefault(path, stamp(path))
            self._timer = self._timer or self._app.set_interval(_LOOK_EVERY, self._reload_if_changed)
        elif self._timer:
            self._timer.stop()
            self._timer = None

    def _reload_if_changed(self) -> None:
        session = self._workspace.session
        path = session and session.document.path
        if not (session and path) or self._prompt.question or stamp(path) in (None, self._stamps.get(path)):
            return
        self._stamps[path] = stamp(path)
        try:
            fresh = library.read(path)
        except ModelError as error:
            self._display.say(f"Not reloaded: {error}", "problem")
            return

        def reload(_: str = "") -> None:
            session.change_model(carry_over(session.model, fresh))
            session.note_file(path, fresh, is_reload=True)
            self._display.say(f"Reloaded {path}")

        if fresh != session.document.on_disk and session.document.is_unsaved:
            self._prompt.ask(Question(f"{path} has changed on disk. Load it over your unsaved edits?", reload))
        elif fresh != session.document.on_disk:
            reload()
        self._reloaded()
