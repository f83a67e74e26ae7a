"""The worker process. It answers the newest request, drops the ones before, and ends when the app's pipe closes."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from queue import SimpleQueue

from syneco.app.jobs import analyses
from syneco.app.worker.channel import Channel
from syneco.app.worker.messages import (
    Done,
    JobFailed,
    JobResult,
    Progress,
    Reply,
    Request,
    SummaryFailed,
    SummaryResult,
    Update,
    fault_text,
)
from syneco.errors import ModelError
from syneco.solver.runtime.progress import Stopped, watching

_GRACE = 0.1  # under a held key, work this short still finishes, so the picture keeps moving
_BETWEEN_PROGRESS = 0.1  # seconds, which is often enough for a bar to look smooth
_QUICK_SUMMARIES = 2  # from the equilibria alone, and then with a quick run


def _job_results(request: Request) -> Iterator[JobResult]:
    if request.job:
        yield from map(JobResult, request.job.results())


def _summary_results(request: Request) -> Iterator[SummaryResult]:
    if request.summarise:
        yield from map(SummaryResult, analyses.summaries(request.summarise))


def _guarded(updates: Iterable[Update], failed: Callable[[str], Update]) -> Iterator[Update]:
    try:
        yield from updates
    except ModelError as error:
        yield failed(str(error))
    except Exception as error:  # a fault of ours: it is reported, and the app goes on
        yield failed(fault_text(error))


class Server:
    def __init__(self, channel: Channel[Reply, Request]) -> None:
        self._channel = channel
        self._waiting: SimpleQueue[Request] = SimpleQueue()
        self._number, self._stoppable_from, self._reported = 0, 0.0, 0.0
        self._held: Update | None = None

    def _listen(self) -> None:
        try:
            while True:
                self._waiting.put(self._channel.receive())
        finally:
            os._exit(0)

    def serve(self) -> None:
        # Unpickling a request can import, and NumPy fails if two threads import it at once. So listen only after this.
        analyses.preload()
        threading.Thread(target=self._listen, daemon=True).start()
        analyses.warm_up()  # now, while the user is still choosing
        while True:
            request = self._waiting.get()
            if self._waiting.empty():
                with suppress(Stopped), watching(self._watch):
                    self._answer(request)

    def _answer(self, request: Request) -> None:
        """First what the screen shows, then the sentence above it, then the slower refinements of both."""
        self._number, self._reported, self._held = request.number, time.monotonic(), None
        self._stoppable_from = self._reported + _GRACE
        results = _guarded(_job_results(request), JobFailed)
        summaries = _guarded(_summary_results(request), SummaryFailed)
        for update in islice(results, 1):
            self._send(update)
        for update in islice(summaries, _QUICK_SUMMARIES):
            self._held = update  # a sentence that is bettered at once would only flicker
        self._release()
        self._stoppable_from = 0.0
        for update in chain(results, summaries):
            self._send(update)
        self._send(Done())

    def _watch(self, done: float | None) -> None:
        now = time.monotonic()
        if now > self._stoppable_from and not self._waiting.empty():
            raise Stopped
        if now - self._reported > _BETWEEN_PROGRESS:
            self._release()
            if done is not None:
                self._reported = now
                self._send(Progress(done))

    def _release(self) -> None:
        if self._held:
            self._send(self._held)
            self._held = None

    def _send(self, update: Update) -> None:
        self._channel.send(Reply(self._number, update))


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's stray print must not break a reply
    Server(Channel(sys.stdin.buffer, replies)).serve()


if __name__ == "__main__":
    main()
