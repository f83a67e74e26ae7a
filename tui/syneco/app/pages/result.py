"""Screens that show the answer to a job."""

from typing import Generic, TypeVar

from rich.text import Text

from syneco.app.keys import Key
from syneco.app.pages.base import Page
from syneco.app.pane import Lines
from syneco.app.scheduler import Answer
from syneco.app.worker.messages import Job
from syneco.errors import ModelError
from syneco.model import limits
from syneco.model.model import Model

Result = TypeVar("Result")
_ALWAYS_OFFERED = ("period", "range", "second", "mode", "add", "risk")  # these can lead away from an empty result


class ResultPage(Page, Generic[Result]):
    """An answer for other values is faded, and never exported."""

    _drawn: object = None

    def job(self) -> Job[Result]:
        raise NotImplementedError

    def draw_result(self, result: Result, model: Model, width: int, height: int) -> Lines:
        """`model` is the one that the result is for, which may be older than the open one."""
        raise NotImplementedError

    @property
    def answer(self) -> Answer[Result] | None:
        """The latest answer for these equations, whatever the values were."""
        answer = self.scheduler.latest_answer(self.job())
        return answer if answer and answer.job.model.system == self.model.system else None

    @property
    def result(self) -> Result | None:
        """The latest result, whatever the values were."""
        answer = self.answer
        return answer.value if answer else None

    @property
    def current(self) -> Result:
        """The result for exactly what is on the screen."""
        answer = self.answer
        if answer is None or answer.value is None or answer.job != self.job():
            raise ModelError("There is no result for these values yet.")
        return answer.value

    def is_empty(self, result: Result) -> bool:
        return False

    def offered_keys(self) -> list[Key]:
        answer = self.answer
        has_nothing = answer and (answer.value is None or self.is_empty(answer.value))
        keys = [key for key in super().offered_keys() if key.action != "risk" or self.model.system.is_stochastic]
        return [key for key in keys if not has_nothing or key.action in _ALWAYS_OFFERED]

    def enter(self, previous: Page) -> None:
        super().enter(previous)
        self._drawn = None

    def is_waiting_quietly(self) -> bool:
        answer = self.answer
        is_coming = answer is not None and answer.job != self.job() and self.scheduler.is_passing
        return is_coming and self._drawn == (answer and answer.job, self.painter, self.display.size)

    def draw(self, width: int, height: int) -> Lines:
        answer = self.answer
        is_stale = answer is not None and answer.job != self.job()
        if answer and answer.problem and not is_stale:
            self._drawn = (answer.job, self.painter, self.display.size)
            return self.painter.lines(width, Text(answer.problem, "warning"))
        if answer is None or answer.value is None:
            return self.painter.lines(width, Text("Stopped." if self.scheduler.is_stopped else "Working...", "faint"))
        is_passing = self._drawn is not None and self.scheduler.is_passing
        self._drawn = (answer.job, self.painter, self.display.size)
        if is_stale and not is_passing:
            notice = self.painter.line(width, Text("Out of date: this is for earlier values.", "warning"))
            return notice + self.painter.faded(self.draw_result(answer.value, answer.job.model, width, height - 1))
        return self.draw_result(answer.value, answer.job.model, width, height)

    def as_text(self) -> str:
        return self.result_text(self.current)

    def result_text(self, result: Result) -> str:
        return super().as_text()


class PeriodPage(ResultPage[Result]):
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
        return ["--period", str(self.period)] if self.period > 1 else []
