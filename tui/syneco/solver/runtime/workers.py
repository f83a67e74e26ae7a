"""More cores and more machines, behind one executor interface."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Any, TypeVar

from syneco.errors import ModelError
from syneco.solver.runtime.progress import checkpoint

Task = TypeVar("Task")
Done = TypeVar("Done")
_MOST_JOBS = 256


@dataclass(frozen=True)
class Workers:
    """Where chunks are computed, and how many may be under way at once."""

    executor: Executor
    width: int


@contextmanager
def open_workers(jobs: int = 1, dask: str | None = None) -> Iterator[Workers | None]:
    """Processes on this machine, or a Dask cluster. None stands for this process alone."""
    if not 1 <= jobs <= _MOST_JOBS:
        raise ModelError(f"jobs must be from 1 to {_MOST_JOBS}")
    if dask is not None:
        with _cluster(dask) as workers:
            yield workers
    elif jobs == 1:
        yield None
    else:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the processes already fill the cores
        with _Processes(jobs) as pool:
            yield Workers(pool, 2 * jobs)


def in_order(work: Callable[[Task], Done], tasks: Iterable[Task], workers: Workers | None) -> Iterator[Done]:
    """As `map`, with only a few tasks under way at a time."""
    if workers is None:
        yield from map(work, tasks)
        return
    waiting = iter(tasks)
    under_way: deque[Future[Done]] = deque()
    try:
        while True:
            for task in islice(waiting, workers.width - len(under_way)):
                under_way.append(workers.executor.submit(work, task))
            if not under_way:
                return
            while not wait([under_way[0]], timeout=0.1).done:
                checkpoint()
            yield under_way.popleft().result()
    finally:
        for future in under_way:
            future.cancel()


class _Processes(ThreadPoolExecutor):
    """A pool with a pipe to each process. On `ProcessPoolExecutor`'s shared one, half a result blocks for good."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._jobs = jobs
        self._processes: list[BaseProcess] = []
        self._idle: SimpleQueue[Connection] = SimpleQueue()

    def submit(self, work: Callable[..., Done], /, *args: Any, **kwargs: Any) -> Future[Done]:
        if len(self._processes) < self._jobs:
            ours, theirs = multiprocessing.Pipe()
            process = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs,), daemon=True)
            with theirs, _ctrl_c_held():
                process.start()
                self._processes.append(process)
            self._idle.put(ours)
        return super().submit(self._ask, partial(work, *args, **kwargs))

    def _ask(self, work: Callable[[], Done]) -> Done:
        pipe = self._idle.get()
        try:
            pipe.send(work)
            answer: Done | Exception = pipe.recv()
        except (EOFError, OSError):
            raise BrokenExecutor("a worker process ended abruptly") from None
        finally:
            self._idle.put(pipe)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
        self.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A process inherits this, so that Ctrl+C during its imports prints no traceback."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it would lift the hold
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl+C the parent ends it
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while work := pipe.recv():
            try:
                pipe.send(work())
            except Exception as error:
                pipe.send(error)


def _exit_with_parent() -> None:
    """End this worker process when the one that started it ends, however that happens."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("a Dask cluster needs the optional extra: pip install '.[dask]' in syneco's folder") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield Workers(client.get_executor(pure=False, retries=2), max(8, 2 * sum(client.nthreads().values())))
