"""What all screens have in common."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, ClassVar

from rich.text import Text

from syneco.app.engine import Answer
from syneco.app.keys import Key, keys_of
from syneco.app.messages import Job
from syneco.app.painter import Painter, plain_text
from syneco.app.pane import Lines
from syneco.app.session import Session
from syneco.errors import ModelError
from syneco.model import limits
from syneco.model.model import Model
from syneco.views.data import Rows
from syneco.views.look import Look

if TYPE_CHECKING:
    from textual.widgets import TextArea

    from syneco.app.bench import Bench
    from syneco.solver.summary import Summary

_ROOM_FOR_A_RUN = 9
_ALWAYS_OFFERED = ("period", "certify", "range", "second", "mode")


class Page:
    """The class's docstring is the first paragraph of the screen's help."""

    name: ClassVar[str]
    parent: ClassVar[str] = "models"
    remembered: ClassVar[tuple[str, ...]] = ()
    """Attributes, plain enough for JSON, that are saved for --resume and start afresh with each model."""
    shows_model = shows_sidebar = True
    shows_summary = False

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.offset = 0
        self._followed: object = None

    @property
    def painter(self) -> Painter:
        return self.bench.painter

    @property
    def look(self) -> Look:
        return self.bench.painter.look

    @property
    def session(self) -> Session:
        assert self.bench.session
        return self.bench.session

    @property
    def model(self) -> Model:
        return self.session.model

    @property
    def tab(self) -> str:
        return self.name if self.parent == "models" and self.shows_model else self.parent

    @property
    def beneath(self) -> Page:
        """The screen that this one lies over, if it is only a passing one."""
        return self

    @property
    def text_area(self) -> TextArea | None:
        return None

    @property
    def has_unsaved_text(self) -> bool:
        return False

    def offered_keys(self) -> list[Key]:
        return keys_of(self.name)

    def follow(self, model: Model | None) -> None:
        identity = model and (model.species, model.discrete, model.system.parameters, model.title)
        if identity != self._followed and self.shows_model:
            self._followed, self.offset = identity, 0
            for attribute in self.remembered:
                setattr(self, attribute, copy.deepcopy(getattr(type(self), attribute)))

    def state(self) -> dict[str, Any]:
        return {attribute: copy.deepcopy(getattr(self, attribute)) for attribute in self.remembered}

    def restore(self, state: dict[str, Any]) -> None:
        for attribute in self.remembered:
            if type(state.get(attribute)) is type(getattr(type(self), attribute)):
                setattr(self, attribute, state[attribute])

    def enter(self, previous: Page) -> None:
        self.follow(self.bench.model)

    def leave(self) -> None:
        self.bench.show(self.parent)

    def open_chosen(self) -> None:
        """Called before a key that acts on the open model."""

    def job(self) -> Job | None:
        return None

    def is_waiting_quietly(self) -> bool:
        return False

    def draw(self, width: int, height: int) -> Lines:
        raise NotImplementedError

    @property
    def summary(self) -> Summary | None:
        """For the current values, or for the ones just before while those are on their way."""
        engine, summary = self.bench.engine, self.bench.engine.summary
        is_fit = (
            summary and summary.model.system == self.model.system and (summary.model == self.model or engine.is_passing)
        )
        return summary if is_fit else None

    def with_run_below(self, lines: Lines, width: int, height: int) -> Lines:
        """Where a large terminal leaves room, the run is drawn there."""
        from syneco.views.plot import Plot
        from syneco.views.time import time_chart

        room, summary = height - len(lines) - 1, self.summary
        self.shows_summary = type(self).shows_summary or room >= _ROOM_FOR_A_RUN
        if room < _ROOM_FOR_A_RUN or not (summary and summary.run):
            return lines
        return [
            *lines,
            [],
            *self.painter.lines(width, Plot(time_chart(summary.model, summary.run, self.look), room, self.look)),
        ]

    def do_scroll(self, step: int) -> None:
        self.offset += step

    def scrolled(self, lines: Lines, height: int, hint: str = "J and K scroll") -> Lines:
        shown, self.offset = self.painter.scrolled(lines, self.offset, height, hint)
        return shown

    def as_text(self) -> str:
        return plain_text(self.draw(*self.bench.app.page_size))

    def rows(self) -> Rows | None:
        return None

    def command(self) -> list[str]:
        return ["models"]


class ResultPage(Page):
    """A screen that shows the answer to a job. An answer for other values is faded, and never exported."""

    _drawn: object = None

    def job(self) -> Job:
        raise NotImplementedError

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        raise NotImplementedError

    @property
    def answer(self) -> Answer | None:
        """The latest answer for these equations, whatever the values were."""
        answer = self.bench.engine.answers.get(self.job().name)
        return answer if answer and answer.job.model.system == self.model.system else None

    @property
    def result(self) -> Any:
        """The latest result, or None."""
        return self.answer and self.answer.value

    @property
    def current(self) -> Any:
        """The result for exactly what is on the screen."""
        answer = self.answer
        if answer is None or answer.value is None or answer.job != self.job():
            raise ModelError("There is no result for these values yet.")
        return answer.value

    def is_empty(self, result: Any) -> bool:
        return False

    def offered_keys(self) -> list[Key]:
        answer = self.answer
        has_nothing = answer and (answer.problem or self.is_empty(answer.value))
        return [key for key in super().offered_keys() if not has_nothing or key.action in _ALWAYS_OFFERED]

    def enter(self, previous: Page) -> None:
        super().enter(previous)
        self._drawn = None

    def is_waiting_quietly(self) -> bool:
        engine, answer = self.bench.engine, self.answer
        is_coming = answer is not None and answer.job != self.job() and engine.is_passing
        return is_coming and self._drawn == (answer and answer.job, self.painter, self.bench.app.size)

    def draw(self, width: int, height: int) -> Lines:
        engine, answer = self.bench.engine, self.answer
        is_stale = answer is not None and answer.job != self.job()
        if answer is None or (is_stale and answer.problem):
            return self.painter.lines(width, Text("Stopped." if engine.is_stopped else "Working...", "faint"))
        if answer.problem:
            return self.painter.lines(width, Text(answer.problem, "warning"))
        is_passing = self._drawn is not None and engine.is_passing
        self._drawn = (answer.job, self.painter, self.bench.app.size)
        if is_stale and not is_passing:
            notice = self.painter.line(width, Text("Out of date: this is for earlier values.", "warning"))
            return notice + self.painter.faded(self.draw_result(answer, width, height - 1))
        return self.draw_result(answer, width, height)

    def as_text(self) -> str:
        return self.result_text(self.current)

    def result_text(self, result: Any) -> str:
        return super().as_text()


class PeriodPage(ResultPage):
    """A screen that can show a map's cycles instead of its fixed points."""

    period = 1

    def offered_keys(self) -> list[Key]:
        return [key for key in super().offered_keys() if key.action != "period" or self.model.discrete]

    def do_period(self, step: int) -> None:
        if not self.model.discrete:
            raise ModelError("Only a map has cycles counted in steps. The sweep (8) finds the cycles of a flow.")
        self.period = max(1, min(limits.PERIOD, self.period + step))

    @property
    def period_option(self) -> list[str]:
        return ["--period", str(self.period)] * (self.period > 1)
