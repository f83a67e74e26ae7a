"""The open model and its file: saving, reloading, and $EDITOR."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from textual.app import SuspendNotSupported
from textual.timer import Timer

from syneco.app.prompt import Question
from syneco.app.session import Session, opening
from syneco.errors import ModelError
from syneco.formats import library
from syneco.formats.text import read_text
from syneco.model.model import Model, Scenario

if TYPE_CHECKING:
    from syneco.app.bench import Bench

_LOOK_EVERY = 1.0


def as_path(text: str) -> Path:
    if not text:
        raise ModelError("Type a name.")
    try:
        path = Path(text).expanduser().absolute()
        path.exists()
    except (OSError, RuntimeError, ValueError) as error:
        raise ModelError(f"That cannot name a file: {error}") from None
    return path


def is_users(path: Path | None) -> bool:
    return path is not None and path.parent != library.CATALOGUE


def carry_over(old: Model, new: Model) -> Model:
    """A reloaded model, in the old one's scenario and with its changed numbers, as far as those still apply."""
    new = new.with_scenario(old.scenario if old.scenario in new.scenarios else None)
    values = {name: value for name, value in old.changes.values.items() if new.defaults.get(name) == old.defaults[name]}
    with suppress(ModelError):
        return new.with_values(values, until=old.changes.until)
    return new


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


class Files:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self._stamps: dict[Path, tuple[int, int] | None] = {}
        self._timer: Timer | None = None

    def unless_unsaved(self, action: Callable[[], object]) -> None:
        if self.bench.session and self.bench.session.work.is_unsaved:
            self.bench.prompt.ask(
                Question(f"{self.bench.session.model.name} is not saved. Leave it?", lambda _: action())
            )
        else:
            action()

    def unless_exists(self, path: Path, action: Callable[[], object]) -> None:
        if path.exists():
            self.bench.prompt.ask(Question(f"{path} exists. Replace it?", lambda _: action()))
        else:
            action()

    def open(self, path: Path) -> None:
        path = path.absolute()
        self._stamps[path] = _stamp(path)
        model = library.read(path)
        self.unless_unsaved(lambda: self.bench.open(model, path))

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
            self.bench.prompt.ask(Question(label, lambda _: self._save(session, stored, then, as_copy)))
        else:
            self._save(session, model if model.changes == Scenario() else model.as_defaults(), then, as_copy)

    def _save(self, session: Session, model: Model, then: Callable[[], object], as_copy: bool) -> None:
        path = session.work.path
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
        self.bench.prompt.ask(Question("Save as (a name or a path):", accept, name, is_path=True))

    def _save_over(self, session: Session, model: Model, path: Path, then: Callable[[], object]) -> None:
        try:
            earlier, is_ours = read_text(path)[0], library.read(path) == session.work.on_disk
        except ModelError:
            earlier, is_ours = None, not path.exists()
        if is_ours:
            self._write(session, model, path, earlier, then)
        else:
            label = f"{path} has changed on disk. Replace it?"
            self.bench.prompt.ask(Question(label, lambda _: self._write(session, model, path, None, then)))

    def _write(
        self, session: Session, model: Model, path: Path, earlier: str | None, then: Callable[[], object]
    ) -> None:
        library.write(model.with_scenario(None), path, earlier)
        if path.suffix.lower() == ".toml":
            saved = library.read(path)
            session.change_model(saved.with_scenario(model.scenario))
            session.work = replace(session.work, model=replace(session.model, name=saved.name))
            session.note_file(path, saved)
            self._stamps[path] = _stamp(path)
        self.bench.say(f"Saved {path}")
        then()

    def save_scenario(self, session: Session) -> None:
        def store(name: str) -> None:
            session.change_model(session.model.with_new_scenario(name))
            self.save(session)

        def accept(name: str) -> None:
            if not name or not name.isprintable():
                raise ModelError("Type a name.")
            if name in session.model.scenarios:
                self.bench.prompt.ask(Question(f"Replace the scenario {name}?", lambda _: store(name)))
            else:
                store(name)

        self.bench.prompt.ask(Question("Name of the scenario:", accept, ""))

    def edit_outside(self, session: Session) -> None:
        path = session.work.path
        if not path or not is_users(path) or session.work.is_unsaved:
            self.save(session, then=lambda: self.edit_outside(session))
        else:
            self.run_editor(path)
            self._reload_if_changed()

    def run_editor(self, path: Path) -> None:
        command = os.environ.get("VISUAL") or os.environ.get("EDITOR") or "vi"
        failure: Exception | None = None
        try:
            with self.bench.app.suspend():
                try:  # the terminal has to be taken back whatever happens
                    subprocess.call([*shlex.split(command), str(path)])
                except (OSError, ValueError) as error:
                    failure = error
        except SuspendNotSupported as error:
            failure = error
        if failure:
            raise ModelError(f"Could not run the editor '{command}': {failure}. Set $EDITOR.")

    def watch(self) -> None:
        """Look at a user's file now and then. A catalogue model needs no timer."""
        path = self.bench.session and self.bench.session.work.path
        if path and is_users(path):
            self._stamps.setdefault(path, _stamp(path))
            self._timer = self._timer or self.bench.app.set_interval(_LOOK_EVERY, self._reload_if_changed)
        elif self._timer:
            self._timer.stop()
            self._timer = None

    def _reload_if_changed(self) -> None:
        session = self.bench.session
        path = session and session.work.path
        if not (session and path) or self.bench.prompt.question or _stamp(path) in (None, self._stamps.get(path)):
            return
        self._stamps[path] = _stamp(path)
        try:
            fresh = library.read(path)
        except ModelError as error:
            self.bench.say(f"Not reloaded: {error}", "problem")
            return

        def reload(_: str = "") -> None:
            session.change_model(carry_over(session.model, fresh))
            session.note_file(path, fresh)
            self.bench.say(f"Reloaded {path}")

        if fresh != session.work.on_disk and session.work.is_unsaved:
            self.bench.prompt.ask(Question(f"{path} has changed on disk. Load it over your unsaved edits?", reload))
        elif fresh != session.work.on_disk:
            reload()
        self.bench.settle()
