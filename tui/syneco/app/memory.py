"""What outlives the app: the place, the edits and the preferences.

Each instance writes a file of its own, so two never spoil each other's. None of this touches a model's own file.
"""

from __future__ import annotations

import asyncio
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import platformdirs

from syneco.app.files import carry_over, is_users
from syneco.app.keys import SCREENS
from syneco.app.session import Work
from syneco.errors import ModelError, printable
from syneco.formats import library
from syneco.formats.text import write_text
from syneco.formats.toml_reader import read_model_file
from syneco.model.model import Model
from syneco.views.look import GLYPHS, detect_glyphs

if TYPE_CHECKING:
    from syneco.app.bench import Bench

FORMAT = 1
_DELAY = 0.4
_KEPT = 20
_DAMAGE = (OSError, ValueError, TypeError, KeyError, AttributeError, ArithmeticError, RecursionError)
_PAGES = (*SCREENS, "perturbation", "stability", "editor", "grid")


def state_folder() -> Path:
    return platformdirs.user_state_path("syneco")


@lru_cache(maxsize=4)
def _model_text(model: Model) -> str:
    from syneco.formats.toml_writer import write_model_file

    return write_model_file(model)


def work_data(work: Work) -> dict[str, Any]:
    model = work.model
    return {
        "name": model.name,
        "text": _model_text(model.with_scenario(None)),
        "path": str(work.path.absolute()) if work.path and is_users(work.path) else None,
        "catalogue": work.path.stem if work.path and not is_users(work.path) else None,
        "unsaved": work.is_unsaved,
        "on_disk": _model_text(work.on_disk) if work.on_disk and work.is_unsaved else None,
        "scenario": model.scenario,
        "values": {name: str(value) for name, value in model.changes.values.items()},
        "until": model.changes.until and str(model.changes.until),
        "method": work.method,
        "dt": work.dt and str(work.dt),
    }


def read_work(data: dict[str, Any]) -> Work:
    """A saved model is read afresh from its file. The copy in the state serves when that is gone, or was edited."""
    kept = replace(read_model_file(data["text"]), name=printable(data["name"]))
    values = {name: Fraction(value) for name, value in data["values"].items()}
    model = kept.with_scenario(data["scenario"]).with_values(values, until=data["until"] and Fraction(data["until"]))
    path = library.listed().get(data["catalogue"]) or (data["path"] and Path(data["path"]))
    on_disk = data["on_disk"] and read_model_file(data["on_disk"])
    if path and not data["unsaved"]:
        with suppress(ModelError):
            on_disk = library.read(path)
            model = carry_over(model, on_disk)
    return Work(model, path, on_disk, "rk4" if data["method"] == "rk4" else "auto", data["dt"] and Fraction(data["dt"]))


def _read(path: Path) -> dict[str, Any]:
    data = json.loads(path.read_text("utf-8"))
    if data["format"] != FORMAT:
        raise ValueError("it has a format that needs a newer syneco")
    return dict(data)


class Memory:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._loop = bench, asyncio.get_running_loop()
        self._path = state_folder() / f"place-{time.time_ns()}-{os.getpid()}.json"
        self._writer = ThreadPoolExecutor(1)  # in order, and never in the way of a key
        self._timer: asyncio.TimerHandle | None = None
        self._written: object = None
        self._has_warned = False

    def preferences(self) -> tuple[str | None, bool]:
        """The characters chosen for this kind of terminal, if any, and whether the theme is dark."""
        with suppress(*_DAMAGE):
            data = _read(state_folder() / "preferences.json")
            glyphs = data["glyphs"].get(_terminal())
            return glyphs if glyphs in GLYPHS else None, bool(data["dark"])
        return None, os.environ.get("COLORFGBG", "").rpartition(";")[2] not in ("7", "15")

    def save_preferences(self, glyphs: str | None, dark: bool) -> None:
        path, chosen = state_folder() / "preferences.json", {}
        with suppress(*_DAMAGE):
            chosen = dict(_read(path)["glyphs"])
        self._store(
            path, {"format": FORMAT, "dark": dark, "glyphs": chosen | ({_terminal(): glyphs} if glyphs else {})}
        )

    def _places(self) -> list[Path]:
        with suppress(OSError):
            return sorted(state_folder().glob("place-*.json"), key=lambda path: -path.stat().st_mtime_ns)
        return []

    @cached_property
    def offer(self) -> str | None:
        """What there is to resume, in a few words."""
        for path in self._places():
            with suppress(*_DAMAGE):
                data = _read(path)
                return printable(
                    f"{data['work']['name'] if data['work'] else 'a draft'}, on the screen {data['page'].title()}"
                )
        return None

    def resume(self) -> None:
        damaged = 0
        for path in (path for path in self._places() if path != self._path):
            try:
                self._restore(_read(path))
            except _DAMAGE:
                damaged += 1
                continue
            self.bench.say(
                "The latest saved place could not be read; this is an earlier one." if damaged else "Resumed."
            )
            return
        self.bench.show("models")
        self.bench.say("The saved place could not be read." if damaged else "There is nothing to resume.", "warning")

    def _restore(self, data: dict[str, Any]) -> None:
        bench = self.bench
        if data["work"]:
            bench.take(read_work(data["work"]))
            assert bench.session
            bench.session.select(int(data["selected"]))
        for name in _PAGES:
            if name in data["pages"]:
                bench.page_named(name).follow(bench.model)
                bench.page_named(name).restore(data["pages"][name])
        if data["page"] in _PAGES and (bench.session or not bench.page_named(data["page"]).shows_model):
            bench.show(data["page"])

    def changed(self) -> None:
        self._timer = self._timer or self._loop.call_later(_DELAY, self._save)

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._save()
        self._writer.submit(lambda: None).result()

    def _save(self) -> None:
        bench, session, self._timer = self.bench, self.bench.session, None
        if not (session or any(page.has_unsaved_text for page in bench.pages.values())):
            return  # a look at the list must not bury an earlier place
        pages = {name: page.state() for name, page in bench.pages.items() if name in _PAGES}
        place = {
            "format": FORMAT,
            "page": bench.page.beneath.name,
            "pages": pages,
            "selected": session and session.index,
        }
        work = session.work if session else None
        if (place, work) != self._written:
            self._written = (place, work)
            self._writer.submit(self._save_place, place, work)

    def _save_place(self, place: dict[str, Any], work: Work | None) -> None:
        is_first = not os.path.lexists(self._path)
        self._store(self._path, place | {"work": work and work_data(work)})
        for old in self._places()[_KEPT:] if is_first else ():
            with suppress(OSError):
                old.unlink()

    def _store(self, path: Path, data: dict[str, Any]) -> None:
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_text(path, json.dumps(data))
        except (OSError, ModelError) as error:
            self._written = None
            if not self._has_warned:
                self._has_warned = True
                with suppress(RuntimeError):
                    self._loop.call_soon_threadsafe(self.bench.say, f"Your place cannot be kept: {error}", "warning")


def _terminal() -> str:
    """A choice made on one terminal must not put braille on another that lacks it."""
    return f"{os.environ.get('TERM', '')} {detect_glyphs()}"
