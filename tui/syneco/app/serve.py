"""The worker process. It answers the newest request, drops the ones before, and ends when the app's pipe closes."""

import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from itertools import chain, islice
from queue import SimpleQueue
from types import ModuleType
from typing import Any

from syneco.app.channel import Channel
from syneco.app.messages import Reply, Request, fault_text
from syneco.errors import ModelError
from syneco.solver.runtime.progress import Stopped, watching

_GRACE = 0.1  # under a held key, work this short still finishes, so the picture keeps moving
_BETWEEN_PROGRESS = 0.1


class Server:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._waiting: SimpleQueue[Request] = SimpleQueue()
        self._number, self._stoppable_from, self._reported = 0, 0.0, 0.0
        self._held: Reply | None = None
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        try:
            while True:
                self._waiting.put(self._channel.receive())
        finally:
            os._exit(0)

    def serve(self) -> None:
        from syneco.app import jobs

        import_module("scipy.integrate")  # now, while the user is still choosing

        while True:
            request = self._waiting.get()
            if self._waiting.empty():
                with suppress(Stopped), watching(self._watch):
                    self._answer(request, jobs)

    def _answer(self, request: Request, jobs: ModuleType) -> None:
        """First what the screen shows, then the sentence above it, then the slower refinements of both."""
        self._number, self._reported, self._held = request.number, time.monotonic(), None
        self._stoppable_from = self._reported + _GRACE
        job, model = request.job, request.summarise
        results = self._guarded(getattr(jobs, job.name)(job.model, *job.args) if job else (), "result", "problem")
        summaries = self._guarded(jobs.summaries(model) if model else (), "summary", "no summary")
        for reply in islice(results, 1):
            self._channel.send(reply)
        for reply in islice(summaries, 2):
            self._held = reply  # a sentence that is bettered at once would only flicker
        self._release()
        self._stoppable_from = 0.0
        for reply in chain(results, summaries):
            self._channel.send(reply)
        self._channel.send(Reply(request.number, "done"))

    def _watch(self, done: float | None) -> None:
        now = time.monotonic()
        if now > self._stoppable_from and not self._waiting.empty():
            raise Stopped
        if now - self._reported > _BETWEEN_PROGRESS:
            self._release()
            if done is not None:
                self._reported = now
                self._channel.send(Reply(self._number, "progress", done))

    def _release(self) -> None:
        if self._held:
            self._channel.send(self._held)
            self._held = None

    def _guarded(self, values: Iterable[Any], kind: str, on_error: str) -> Iterator[Reply]:
        try:
            for value in values:
                yield Reply(self._number, kind, value)
        except ModelError as error:
            yield Reply(self._number, on_error, str(error))
        except Exception as error:  # a fault of ours: it is reported, and the app goes on
            yield Reply(self._number, on_error, fault_text(error))


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's stray print must not break a reply
    Server(Channel(sys.stdin.buffer, replies)).serve()


if __name__ == "__main__":
    main()
