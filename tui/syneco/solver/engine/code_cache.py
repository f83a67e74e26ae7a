"""Keeps the integrators' machine code on disk, since it is the same for every model. Losing it only costs time."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import platformdirs

from syneco.solver.engine.machine.jit import processor

_DIGEST = 32  # bytes


def remembered(name: str, compile_it: Callable[[], bytes]) -> bytes:
    """A file is used only if it is whole, is the user's own, and was made by this source for this processor."""
    # Machines that share a home folder each get their own file.
    path = platformdirs.user_cache_path("syneco") / f"{name}-{hashlib.sha256(processor().encode()).hexdigest()[:16]}.o"
    with suppress(OSError):
        stored = path.read_bytes()
        is_own = not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
        if is_own and stored[:_DIGEST] == _seal(name, stored[_DIGEST:]):
            return stored[_DIGEST:]
    code = compile_it()
    with suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.write_bytes(_seal(name, code) + code)  # a reader that comes too early finds the seal broken
    return code


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(_source() + name.encode() + code).digest()


@cache
def _source() -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))).digest()
