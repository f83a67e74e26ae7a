"""What outlives the app: the place, the edits and the preferences.

Each instance writes a file of its own, so two never spoil each other's.
"""

from __future__ import annotations

import asyncio
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from syneco.app.keys import SCREENS
from syneco.app.places import DAMAGE, FORMAT, Place, read_state, read_work, saved_places, state_folder, work_data
from syneco.app.session import Work
from syneco.errors import ModelError
from syneco.formats.text import write_text
from syneco.views.look import GLYPHS, detect_glyphs

if TYPE_CHECKING:
    from syneco.app.bench import Bench

_DELAY = 0.4
_KEPT, _MOST_OFFERED = 20, 8
_PAGES = (*SCREENS, "perturbation", "stability", "editor", "grid")


class Memory:
    def __init__(self, bench: Bench) -> None:
        self.bench, self._loop = bench, asyncio.get_running_loop()
        self._path = state_folder() / f"place-{time.time_ns()}-{os.getpid()}.json"
        self._writer = ThreadPoolExecutor(1)  # in order, and never in the way of a key
        self._timer: asyncio.TimerHandle | None = None
        self._written: object = None
        self._taken_over: list[Path] = []
        self._has_warned = False

    def preferences(self) -> tuple[str | None, bool]:
        """The characters chosen for this kind of terminal, if any, and whether the theme is dark."""
        with suppress(*DAMAGE):
            data = read_state(state_folder() / "preferences.json")
            glyphs = data["glyphs"].get(_terminal())
            return glyphs if glyphs in GLYPHS else None, bool(data["dark"])
        return None, os.environ.get("COLORFGBG", "").rpartition(";")[2] not in ("7", "15")

    def save_preferences(self, glyphs: str | None, dark: bool) -> None:
        path, chosen = state_folder() / "preferences.json", {}
        with suppress(*DAMAGE):
            chosen = dict(read_state(path)["glyphs"])
        self._store(
            path, {"format": FORMAT, "dark": dark, "glyphs": chosen | ({_terminal(): glyphs} if glyphs else {})}
        )

    @cached_property
    def offers(self) -> list[Place]:
        """The latest place, and any earlier one that holds unsaved work."""
        places = [place for place in saved_places() if place.name and place.path != self._path]
        return places[:1] + [place for place in places[1:] if place.has_unsaved][:_MOST_OFFERED]

    def resume(self, chosen: Place | None = None) -> None:
        places = [chosen] if chosen else saved_places()
        for place in places:
            with suppress(*DAMAGE):
                self._restore(read_state(place.path))
                self.offers = [other for other in self.offers if other != place]
                self._taken_over += [] if place.is_in_use else [place.path]
                is_latest = place is places[0]
                self.bench.say(
                    "Resumed." if is_latest else "The latest place could not be read; this is an earlier one."
                )
                return
        self.bench.show("models")
        self.bench.say("The saved place could not be read." if places else "There is nothing to resume.", "warning")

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
        # A file is dropped only once this one holds its contents, or when it is old and has nothing unsaved.
        spare = [old.path for old in saved_places() if not old.has_unsaved][_KEPT:] if is_first else []
        for path in (*spare, *self._taken_over) if self._written else ():
            with suppress(OSError):
                path.unlink()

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
