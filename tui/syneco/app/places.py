"""The files in the user's state folder, and a model's state as plain data. None of this touches a model's own file."""

import json
import os
import platform
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import platformdirs

from syneco.app.keys import Screen
from syneco.app.session import Document, Method, carry_over, is_users
from syneco.errors import printable
from syneco.formats import library
from syneco.formats.model_file.reader import read_model_file
from syneco.model.evaluate import to_value
from syneco.model.frozen import Frozen
from syneco.model.model import Model, Scenario

FORMAT = 1
DAMAGE = (OSError, ValueError, TypeError, KeyError, AttributeError, ArithmeticError, RecursionError)
HOST = re.sub(r"\W", "_", platform.node())
_MOST_VALUES_COPIED = 2000  # a larger saved model is too slow to copy at every change, and its file serves
_MOST_TEXTS = 32  # of models, remembered since each step of a history meets its own again


def state_folder() -> Path:
    return platformdirs.user_state_path("syneco")


def read_state(path: Path) -> dict[str, Any]:
    data = json.loads(path.read_text("utf-8"))
    if data["format"] != FORMAT:
        raise ValueError("it has a format that needs a newer syneco")
    return dict(data)


def unsaved_texts(data: dict[str, Any]) -> list[str]:
    """What was typed in a place's editors, and never used."""
    drafts = filter(None, map(data["pages"].get, (Screen.EDITOR, Screen.REPAIR)))
    return [own["text"] for own in drafts if own["text"] != own["used"]]


@dataclass(frozen=True)
class Place:
    """Where one instance of the app left off. `name` is None if its file is damaged."""

    path: Path
    name: str | None = None
    screen: str = ""
    has_unsaved: bool = False
    was_open: bool = False
    """Whether that instance did not quit: it was cut off, or is still running."""
    written: float = 0.0
    """When, in seconds since the epoch."""

    @staticmethod
    def at(path: Path) -> "Place":
        with suppress(*DAMAGE):
            data = read_state(path)
            document = data["work"]
            name = printable(document["name"]) if document else "a draft"
            has_unsaved = bool((document and document["unsaved"]) or unsaved_texts(data))
            was_open = bool(data.get("is_open"))
            return Place(path, name, printable(data["page"]), has_unsaved, was_open, path.stat().st_mtime)
        return Place(path)

    @property
    def may_be_open_elsewhere(self) -> bool:
        """On another machine that shares this home folder, where its process cannot be seen."""
        return self.was_open and not self._is_of_this_host

    @property
    def _is_of_this_host(self) -> bool:
        return self.path.stem.split("-")[2:-1] in ([], [HOST])

    @property
    def is_in_use(self) -> bool:
        """Whether the process that wrote it is still running here."""
        from psutil import pid_exists  # on Windows, os.kill(pid, 0) would interrupt that process

        with suppress(OSError, ValueError, OverflowError):
            pid = int(self.path.stem.rpartition("-")[2])
            return self._is_of_this_host and pid > 0 and pid != os.getpid() and bool(pid_exists(pid))
        return False


def saved_places() -> list[Place]:
    """The newest first, and those of running instances last."""
    with suppress(OSError):
        paths = sorted(state_folder().glob("place-*.json"), key=lambda path: -path.stat().st_mtime_ns)
        return sorted(map(Place.at, paths), key=lambda place: place.is_in_use)
    return []


@lru_cache(maxsize=_MOST_TEXTS)
def _model_text(model: Model) -> str:
    from syneco.formats.model_file.writer import write_model_file

    return write_model_file(model)


def document_data(document: Document) -> dict[str, Any]:
    model = document.model
    is_copied = document.is_unsaved or len(model.defaults) <= _MOST_VALUES_COPIED
    return {
        "name": model.name,
        "text": _model_text(model.with_scenario(None)) if is_copied else None,
        "path": str(document.path.absolute()) if document.path and is_users(document.path) else None,
        "catalogue": document.path.stem if document.path and not is_users(document.path) else None,
        "unsaved": document.is_unsaved,
        "on_disk": _model_text(document.on_disk) if document.on_disk and document.is_unsaved else None,
        "scenario": model.scenario,
        "values": {name: str(value) for name, value in model.changes.values.items()},
        "until": model.changes.until and str(model.changes.until),
        "method": document.method,
        "dt": document.dt and str(document.dt),
        "is_behind_file": document.is_behind_file,
        "cause": document.cause,
    }


class DocumentReader:
    """Each text and file is read once, so the steps of a history share their equations."""

    def __init__(self) -> None:
        self._from_text, self._from_file = cache(read_model_file), cache(library.read)
        self._listed, self._number = library.listed(), cache(lambda text: to_value(Fraction(text)))

    def read(self, data: dict[str, Any]) -> Document:
        """As it was left. A user's file may have changed since, which `Files` then treats like any such change."""
        path = self._listed.get(data["catalogue"]) or (data["path"] and Path(data["path"]))
        kept = self._from_text(data["text"]) if data["text"] else self._from_file(path)
        values = Frozen((name, self._number(text)) for name, text in data["values"].items())
        if not set(values) <= set(kept.defaults):
            raise KeyError("it has values that the model has not")
        changes = Scenario(
            values, data["until"] and self._number(data["until"])
        )  # `with_values` is too slow for 500 steps
        model = replace(kept, name=printable(data["name"]), scenario=data["scenario"], changes=changes)
        on_disk = (data["on_disk"] and self._from_text(data["on_disk"])) if data["unsaved"] else kept
        if path and not is_users(path) and not data["unsaved"]:  # a later release may have bettered it
            on_disk = self._from_file(path)
            model = model if on_disk is kept else carry_over(model, on_disk)
        method = Method.RK4 if data["method"] == Method.RK4 else Method.AUTO
        dt, cause = data["dt"] and Fraction(data["dt"]), printable(data.get("cause", ""))
        return Document(model, path, on_disk if path else None, method, dt, bool(data.get("is_behind_file")), cause)
