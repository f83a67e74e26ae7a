"""Screens that show the baseline's result beside the present one."""

from contextlib import suppress
from dataclasses import replace
from typing import cast

from rich.text import Text

from syneco.app.jobs.analyses import BaselineJob
from syneco.app.pages.base import Context
from syneco.app.pages.result import Result, ResultPage
from syneco.app.pane import Lines
from syneco.app.scheduler import Answer
from syneco.app.worker.messages import Job
from syneco.errors import ModelError
from syneco.model.baseline import for_run_of
from syneco.model.model import Model
from syneco.views.compare.baseline import Baseline


class BaselinePage(ResultPage[Result]):
    """Its last lines say so while the baseline's part is missing."""

    @property
    def compared_with(self) -> Model | None:
        return self.session.baseline and for_run_of(self.session.baseline, self.model)

    def baseline_notice(self) -> str:
        raise NotImplementedError

    def missing_baseline_text(self, problem: str | None, is_begun: bool) -> str:
        if problem:
            return f"The baseline has no result: {problem}"
        if self.scheduler.is_passing:
            return ""
        if self.scheduler.is_stopped:
            return "The baseline was stopped before it was finished."
        return "The baseline is not finished yet." if is_begun else "The baseline is still to come."

    def missing_baseline_error(self) -> ModelError:
        """For what is saved, which must not leave the baseline out unsaid."""
        return ModelError(self.baseline_notice() or "There is no result for the baseline yet.")

    def draw(self, width: int, height: int) -> Lines:
        notice = self.baseline_notice() if self.result is not None else ""
        below = self.painter.lines(width, Text(notice, "warning"))[:2] if notice else []
        return super().draw(width, height - len(below))[: height - len(below)] + below


class ComparingPage(BaselinePage[Result]):
    """The baseline's job follows the page's own, and its answer is kept here, so a nudge does not run it again."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._baseline_answers: dict[type, Answer[Result]] = {}
        self._asked: Job[object] | None = None

    def baseline_job(self, baseline: Model) -> Job[Result] | None:
        """None if there is nothing to compare."""
        return replace(self.job(), model=baseline)

    def can_stand_in(self, earlier: Job[Result], job: Job[Result]) -> bool:
        """Whether the result of an earlier job is still true, if less fit, while that of this one is on its way."""
        return False

    @property
    def _due_job(self) -> Job[Result] | None:
        return self.baseline_job(baseline) if (baseline := self.compared_with) else None

    def _baseline_answer(self, job: Job[Result]) -> Answer[Result] | None:
        """To this job, or else the last one of its class. The page's own serves if the values are the same."""
        own = self.scheduler.latest_answer(job)
        asked = cast("Answer[Result] | None", self.scheduler.latest_answer(wrapped := BaselineJob(job.model, job)))
        if own and own.is_final and own.job == job:
            self._baseline_answers[type(job)] = own
        elif asked and asked.job == wrapped:
            self._baseline_answers[type(job)] = replace(asked, job=job)
        return self._baseline_answers.get(type(job))

    def _is_answered(self, job: Job[Result]) -> bool:
        answer = self._baseline_answer(job)
        return bool(answer and answer.is_final and answer.job == job)

    def wanted_job(self) -> Job[object] | None:
        self._asked = self.job()
        if (job := self._due_job) and not self._is_answered(job):
            answer = self.answer
            if answer and answer.is_final and answer.job == self._asked:
                self._asked = BaselineJob(job.model, job)
        return self._asked

    def take_answer(self) -> bool:
        with suppress(ModelError):
            return self.session.baseline is not None and self._asked != self.wanted_job()
        return False

    @property
    def baseline(self) -> Baseline[Result] | None:
        """Its result so far, for exactly its values."""
        job = self._due_job
        answer = job and self._baseline_answer(job)
        if not (job and answer and answer.value is not None):
            return None
        is_fit = answer.job == job or (self.scheduler.is_passing and self.can_stand_in(answer.job, job))
        return Baseline(job.model, answer.value) if is_fit else None

    @property
    def final_baseline(self) -> Baseline[Result] | None:
        if (job := self._due_job) and not (self._is_answered(job) and self.baseline):
            raise self.missing_baseline_error()
        return self.baseline

    def baseline_notice(self) -> str:
        if not (job := self._due_job):
            return ""
        answer = self._baseline_answer(job)
        problem = answer.problem if answer and answer.job == job else None
        return self.missing_baseline_text(problem, bool(self.baseline)) if problem or not self._is_answered(job) else ""
