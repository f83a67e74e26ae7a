"""Keeps track of what has been computed, what is under way, and so of what on the screen is stale."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from syneco.app.messages import Job, Reply, Request
from syneco.app.worker import Worker
from syneco.model.model import Model

if TYPE_CHECKING:
    from syneco.solver.summary import Summary

_SLOW_AFTER = 0.2
_KILL_AFTER = 1.0


@dataclass(frozen=True)
class Answer:
    job: Job
    value: Any = None
    problem: str | None = None
    is_final: bool = False


class Engine:
    """`changed` is told whether the body of the screen needs drawing again."""

    def __init__(self, changed: Callable[[bool], None]) -> None:
        self._changed, self._loop = changed, asyncio.get_running_loop()
        self._worker: Worker | None = Worker(self._post)
        self._sent: dict[int, Request] = {}
        self._request = Request(0)
        self._timer: asyncio.TimerHandle | None = None
        self._summarised: Model | None = None
        self.answers: dict[str, Answer] = {}
        self.summary: Summary | None = None
        self.no_summary: tuple[Model, str] | None = None
        self.is_busy = self.is_slow = self.is_stopped = False
        self.progress: float | None = None
        self._wanted: tuple[Model | None, Job | None] = (None, None)

    @property
    def is_passing(self) -> bool:
        """Work is under way, but has not yet taken long enough to show."""
        return self.is_busy and not self.is_slow

    def want(self, model: Model | None, job: Job | None) -> None:
        """Compute whatever is missing for this model's sentence and this job."""
        if (model, job) == self._wanted:
            return
        self._wanted, self.is_stopped = (model, job), False
        answer = job and self.answers.get(job.name)
        job = None if answer and answer.is_final and answer.job == job else job
        model = None if model == self._summarised else model
        if model or job:
            if not self.is_busy:
                self._after(_SLOW_AFTER, self._turn_slow)
            self._send(model, job)
            self.is_busy = True
        elif self.is_busy:
            self._halt()

    def again(self) -> None:
        wanted, self._wanted = self._wanted, (None, None)
        self.want(*wanted)

    def stop(self) -> None:
        self._halt()
        self.is_stopped = True

    def close(self) -> None:
        self._after(None)
        self._drop_worker()

    def _halt(self) -> None:
        self._send(None, None)
        self.is_busy = self.is_slow = False
        self._after(_KILL_AFTER, self._drop_worker)

    def _send(self, model: Model | None, job: Job | None) -> None:
        self._request = Request(self._request.number + 1, model, job)
        self._sent[self._request.number] = self._request
        self._worker = self._worker or Worker(self._post)
        self._worker.send(self._request)
        self.progress = None

    def _after(self, seconds: float | None, action: Callable[[], None] = lambda: None) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None if seconds is None else self._loop.call_later(seconds, action)

    def _turn_slow(self) -> None:
        self.is_slow = True
        self._changed(True)

    def _drop_worker(self) -> None:
        """It is stuck in a call that cannot be interrupted, or is gone. The next request starts another."""
        if self._worker:
            self._worker.close()
        self._worker = None

    def _post(self, reply: Reply) -> None:
        with suppress(RuntimeError):  # the app has ended
            self._loop.call_soon_threadsafe(self._receive, reply)

    def _receive(self, reply: Reply) -> None:
        if reply.kind == "died":
            if self.is_busy and (job := self._request.job):
                self.answers[job.name] = Answer(job, problem="The computation ended abruptly, perhaps out of memory.")
            self.is_stopped, self.is_busy, self.is_slow = self.is_busy, False, False
            self._after(None)
            self._drop_worker()
            return self._changed(True)
        self._sent = {number: request for number, request in self._sent.items() if number >= reply.number}
        if (request := self._sent.get(reply.number)) is None:
            return None
        job, is_current, was_slow = request.job, request is self._request, self.is_slow
        if reply.kind == "summary":
            self.summary, self.no_summary, self._summarised = reply.value, None, None
        elif reply.kind == "no summary" and request.summarise:
            self.summary, self.no_summary, self._summarised = None, (request.summarise, reply.value), None
        elif job and reply.kind in ("result", "problem") and reply.value is not None:
            self.answers[job.name] = (
                Answer(job, reply.value) if reply.kind == "result" else Answer(job, None, reply.value)
            )
        elif reply.kind == "progress" and is_current:
            self.progress = reply.value
        elif reply.kind == "done":
            self._summarised = request.summarise or self._summarised
            if job and (answer := self.answers.get(job.name)) and answer.job is job:
                self.answers[job.name] = Answer(job, answer.value, answer.problem, is_final=True)
            if is_current:
                self.is_busy = self.is_slow = False
                self._after(None)
        return self._changed(reply.kind in ("result", "problem") or was_slow != self.is_slow)
