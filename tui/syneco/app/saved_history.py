"""The undo history as plain data, for --resume.

A step is stored as what differs from its neighbour towards the present. So a nudge takes a few bytes, whatever the
model's size, and is worked out only once.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from syneco.app.places import DAMAGE, DocumentReader, document_data
from syneco.app.session import Document, History

Data = dict[str, Any]
_MOST_CHARACTERS = 500_000  # each way. The list of models reads every place before it is first painted


class _Step(NamedTuple):
    ends: tuple[Document, Document]
    """They are held so that their ids stay theirs."""
    difference: Data
    size: int


def _step_data(document: Document) -> Data:
    return _without_catalogue_text(document_data(document))


def _without_catalogue_text(data: Data) -> Data:
    return data | {"text": None} if data["catalogue"] and not data["unsaved"] else data


def _difference(near: Data, far: Data) -> Data:
    """Among the values, None takes one away."""
    old, new = near["values"], far["values"]
    values = {name: new.get(name) for name in old | new if old.get(name) != new.get(name)}
    return {key: far[key] for key in far if far[key] != near[key]} | {"values": values}


def _applied(near: Data, difference: Data) -> Data:
    values = {name: value for name, value in (near["values"] | difference["values"]).items() if value is not None}
    return near | difference | {"values": values}


class HistoryWriter:
    def __init__(self) -> None:
        self._steps: dict[tuple[int, int], _Step] = {}

    def data(self, document: Document, history: History) -> Data:
        known, self._steps = self._steps, {}
        return {way: list(self._differences(document, steps, known)) for way, steps in history._asdict().items()}

    def _differences(
        self, present: Document, steps: Sequence[Document], known: dict[tuple[int, int], _Step]
    ) -> Iterator[Data]:
        room = _MOST_CHARACTERS
        for near, far in pairwise([present, *reversed(steps)]):
            if not (step := known.get((id(near), id(far)))):
                difference = _difference(_step_data(near), _step_data(far))
                step = _Step((near, far), difference, len(json.dumps(difference)))
            self._steps[id(near), id(far)] = step
            if (room := room - step.size) < 0:
                return
            yield step.difference


def read_history(saved: Any, present: Data, reader: DocumentReader) -> tuple[History, bool]:
    """Each way as far as it can be read, and whether that is all of it. Damage here must not cost the place."""
    ways: dict[str, list[Document]] = {way: [] for way in History._fields}
    whole = []
    for way, steps in ways.items():
        with suppress(*DAMAGE):
            data = _without_catalogue_text(present)
            for difference in saved[way] if saved else ():
                data = _applied(data, difference)
                steps.append(reader.read(data))
            whole.append(way)
    return History(*(tuple(reversed(steps)) for steps in ways.values())), len(whole) == len(ways)
