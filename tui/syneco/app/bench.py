"""The app's state, and the way from a key to an action."""

from __future__ import annotations

import os
import re
import threading
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from rich.text import Text
from textual import events
from textual.widgets import Input

from syneco.app import keys
from syneco.app.actions import Actions
from syneco.app.engine import Engine
from syneco.app.files import Files
from syneco.app.memory import Memory
from syneco.app.messages import Job, fault_text
from syneco.app.pages.base import Page
from syneco.app.painter import Painter
from syneco.app.pane import Lines
from syneco.app.prompt import Prompt
from syneco.app.session import Session, Work, opening
from syneco.errors import ModelError, printable
from syneco.model.model import Model
from syneco.views.look import Look, detect_glyphs

if TYPE_CHECKING:
    from textual.widgets import TextArea

    from syneco.app.application import Workbench

_SAME_KEY = {"ctrl+j": "enter", "ctrl+h": "backspace"}


@dataclass(frozen=True)
class Start:
    opened: tuple[Model, Path] | None = None
    resume: bool = False
    ascii: bool = False


def _as_typed(event: events.Key | events.Paste) -> list[events.Key | events.Paste]:
    """Undo what the line does to keys: Enter typed during loading, and Esc that arrives with the next key."""
    if isinstance(event, events.Paste):
        return [event]
    if joined := re.fullmatch(r"alt\+(shift\+)?([a-z0-9])", event.key):
        character = joined[2].upper() if joined[1] else joined[2]
        return [events.Key("escape", None), events.Key(character, character)]
    return [events.Key(_SAME_KEY[event.key], None) if event.key in _SAME_KEY else event]


def _load_screens() -> None:
    for name in keys.SCREENS:
        import_module(f"syneco.app.pages.{name}")


class Bench:
    def __init__(self, app: Workbench, field: Input, start: Start) -> None:
        self.app, self.prompt = app, Prompt(field)
        self.engine = Engine(self._computed)
        self.memory, self.files, self.actions = Memory(self), Files(self), Actions(self)
        glyphs, dark = self.memory.preferences()
        colours = "none" if app.no_color else "few" if app.console.color_system in ("standard", "windows") else "many"
        self.painter = Painter(Look("ascii" if start.ascii else glyphs or detect_glyphs()), dark, colours)
        self.session: Session | None = None
        self.pages: dict[str, Page] = {}
        self.message: Text | None = None
        self.errand: Job | None = None
        """Work that is no screen's, such as a report. The screen's own waits for it."""
        self.page = self.page_named("models")
        if start.opened:
            self.open(*start.opened)
        elif start.resume:
            self.memory.resume()

    @property
    def model(self) -> Model | None:
        return self.session.model if self.session else None

    def page_named(self, name: str) -> Page:
        if name not in self.pages:  # imported on first use, so that the list of models paints first
            self.pages[name] = getattr(import_module(f"syneco.app.pages.{name}"), f"{name.title()}Page")(self)
        return self.pages[name]

    def show(self, name: str) -> Page:
        previous, self.page = self.page, self.page_named(name)
        if previous is not self.page:
            self.page.enter(previous)
        return self.page

    def open(self, model: Model, path: Path) -> None:
        self.take(Work(opening(model), path.absolute(), model.with_scenario(None)))
        if model.notes:
            self.say(" ".join(model.notes), "warning")

    def take(self, work: Work) -> None:
        """Go on with another model, at its equilibria. Undo leads back to the one before."""
        if self.session:
            self.session.change(work)
            self.session.select(0)
        else:
            self.session = Session(work)
        self.show("equilibria")

    def say(self, text: str, style: str = "accent") -> None:
        self.message = Text(printable(text), style)
        self.app.repaint(body=False)

    def warm_up(self) -> None:
        """Load the other screens while the user reads the first."""
        threading.Thread(target=_load_screens, daemon=True).start()

    async def handle(self, event: events.Key | events.Paste) -> None:
        self.message = None
        try:
            for each in _as_typed(event):
                await self._dispatch(each)
        except ModelError as error:
            self.say(str(error), "problem")
        except Exception as error:
            self._report_fault(error)
        self.settle()

    def _report_fault(self, error: Exception) -> str:
        """A fault of ours must not cost the user their place."""
        if os.environ.get("SYNECO_DEBUG"):
            raise error
        self.say(text := fault_text(error), "problem")
        return text

    async def _dispatch(self, event: events.Key | events.Paste) -> None:
        press = "" if isinstance(event, events.Paste) else event.key
        if isinstance(event, events.Key) and event.is_printable and event.character and press != "space":
            press = event.character
        if self.prompt.question:
            if not self.press(self.prompt.scope, self.prompt, press) and self.prompt.scope == keys.FIELD:
                await self._type(self.prompt.field, event)
                self.prompt.note_typing()
        elif not self.press(self.page.name, self.page, press):
            if (area := self.page.text_area) and press not in ("ctrl+q", "ctrl+p"):
                await self._type(area, event)
            else:
                self.press(keys.ANYWHERE, self.actions, press)

    def press(self, scope: str, target: object, press: str) -> bool:
        if key := keys.find(scope, press):
            getattr(target, f"do_{key.action}")(*key.presses[press])
        return key is not None

    async def _type(self, widget: Input | TextArea, event: events.Key | events.Paste) -> None:
        if isinstance(event, events.Paste):
            text = printable(event.text.replace("\r\n", "\n").replace("\r", "\n"))
        else:
            text = {"enter": "\n", "tab": "    "}.get(event.key) or (event.is_printable and event.character) or ""
        if text and isinstance(widget, Input):
            widget.replace(text.split("\n")[0], *widget.selection)
        elif text and not isinstance(widget, Input):
            widget.replace(text, *widget.selection, maintain_selection_offset=False)
        elif isinstance(event, events.Key):
            for binding in type(widget)._merged_bindings.key_to_bindings.get(event.key, ())[:1]:  # type: ignore[union-attr]
                await self.app.run_action(binding.action, widget)

    def settle(self) -> None:
        """After anything that may have changed the state: compute, save and draw what follows from it."""
        model = self.model
        for page in self.pages.values():
            page.follow(model)
        job = None
        try:
            job = self.errand or self.page.beneath.job()
        except ModelError as error:
            self.say(str(error), "problem")
        self.engine.want(model if self.page.beneath.shows_model else None, job)
        self.files.watch()
        self.memory.changed()
        # A page whose result is on its way is drawn when that arrives, not twice.
        self.app.repaint(body=not self.page.is_waiting_quietly())

    def _computed(self, body: bool) -> None:
        answer = self.errand and self.engine.answers.get(self.errand.name)
        if answer and answer.job is self.errand:
            self.errand = None
            del self.engine.answers[answer.job.name]
            self.say(answer.problem or answer.value, "problem" if answer.problem else "accent")
            self.settle()
        self.app.repaint(body or self.page.shows_summary)

    def draw_page(self, width: int, height: int) -> Lines:
        try:
            return self.page.draw(width, height)[:height]
        except ModelError as error:
            return self.painter.lines(width, Text(str(error), "problem"))
        except Exception as error:
            return self.painter.lines(width, Text(self._report_fault(error), "problem"))

    def close(self) -> None:
        self.engine.close()
        self.memory.flush()

    def hang_up(self) -> None:
        self.close()
        self.app.exit()
        # With the line gone, writing to the terminal can block for ever.
        timer = threading.Timer(1.0, os._exit, [0])
        timer.daemon = True
        timer.start()
