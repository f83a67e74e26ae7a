"""Ctrl+Z: giving the terminal back to the shell until `fg`."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from textual.app import App, SuspendNotSupported

from syneco.errors import ModelError

_SIGNAL_SECONDS = 0.05  # for a signal to arrive, should another thread take it


def suspend(app: App[None]) -> None:
    """Returns when the app is in the foreground again."""
    was_stopped = False
    if sys.platform != "win32":
        with suppress(SuspendNotSupported), app.suspend():
            was_stopped = _stop_until_in_front()
    if not was_stopped:
        raise ModelError("Not suspended: there is no shell here to go back to. q quits, and syneco --resume returns.")


def _stop_until_in_front() -> bool:
    """As the terminal would do it: to the whole job, which may hold a launcher such as `uv run`.

    The system ignores SIGTSTP where no shell could continue the job, as under `ssh -t host syneco`. SIGSTOP, which
    Textual would send, would hang there.
    """
    continued: list[object] = []
    usual = dict.fromkeys((signal.SIGTSTP, signal.SIGTERM, signal.SIGHUP), signal.SIG_DFL)  # so `kill %1` ends it
    with _handling({**usual, signal.SIGCONT: lambda *_: continued.append(True)}):
        while True:
            before = len(continued)
            os.killpg(os.getpgrp(), signal.SIGTSTP)
            time.sleep(_SIGNAL_SECONDS)
            if len(continued) == before or not _is_in_background():  # after `bg`, it has no terminal to draw on
                return bool(continued)


def _is_in_background() -> bool:
    with suppress(OSError):
        return os.tcgetpgrp(0) != os.getpgrp()
    return False


@contextmanager
def _handling(handlers: Mapping[signal.Signals, Callable[..., object] | signal.Handlers]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
