"""Work under a time limit where there is no fork: in a helper process, which is kept until one runs out of time."""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any

Answer = tuple[bool, Any]
"""Whether the work succeeded, and its result or its exception."""
_GRACE = 2  # seconds past the limit, after which a helper whose parent is gone ends itself


class Helper:
    def __init__(self) -> None:
        command = [sys.executable, "-P", "-m", __name__]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self._replies: SimpleQueue[Answer | None] = SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()
        atexit.register(self.close)

    def _read(self) -> None:
        assert self._process.stdout
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout:
            while True:
                self._replies.put(pickle.load(self._process.stdout))
        self._replies.put(None)

    def start(self, work: Callable[[], object], seconds: float) -> None:
        """The first reply says that its imports are done, and the second is the answer."""
        assert self._process.stdin
        with suppress(OSError):  # the reader tells of a helper that has died
            _send((work, seconds), self._process.stdin)

    def reply(self, patience: float, meanwhile: Callable[[], None]) -> Answer:
        """Raises `EOFError` if the helper has died."""
        while True:
            try:
                reply = self._replies.get(timeout=patience)
            except Empty:
                meanwhile()
                continue
            if reply is None:
                raise EOFError
            return reply

    def close(self) -> None:
        assert self._process.stdin
        atexit.unregister(self.close)
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing which is printed gets among them
    with suppress(EOFError):
        while True:
            work, seconds = pickle.load(sys.stdin.buffer)
            _send((True, None), replies)
            faulthandler.dump_traceback_later(seconds + _GRACE, exit=True)  # its thread runs even during a call into C
            try:
                answer = (True, work())
            except Exception as error:
                answer = (False, error)
            faulthandler.cancel_dump_traceback_later()
            _send(answer, replies)


if __name__ == "__main__":
    _serve()
