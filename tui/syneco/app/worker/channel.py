"""Objects over a pipe. A model's equations and defaults cross once, and after that go by a number."""

import pickle
from typing import IO, Generic, TypeVar, cast

Sent = TypeVar("Sent")
Received = TypeVar("Received")


class Channel(Generic[Sent, Received]):
    """One end. Both ends number the shared parts alike, in the order in which they were sent."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._incoming, self._outgoing = incoming, outgoing
        self._parts: list[object] = []
        self._numbers: dict[int, int] = {}

    def share(self, part: object) -> None:
        """Only one of the two ends may call this."""
        if id(part) not in self._numbers:
            pickle.dump([part], self._outgoing)
            self._keep(part)

    def _keep(self, part: object) -> None:
        self._numbers.setdefault(id(part), len(self._parts))
        self._parts.append(part)

    def send(self, message: Sent) -> None:
        pickler = _Pickler(self._outgoing)
        pickler.numbers = self._numbers
        pickler.dump(message)
        self._outgoing.flush()

    def receive(self) -> Received:
        while True:
            unpickler = _Unpickler(self._incoming)
            unpickler.parts = self._parts
            if not isinstance(message := unpickler.load(), list):
                return cast(Received, message)
            self._keep(message[0])


class _Pickler(pickle.Pickler):
    numbers: dict[int, int]

    def persistent_id(self, obj: object) -> int | None:
        return self.numbers.get(id(obj))


class _Unpickler(pickle.Unpickler):
    parts: list[object]

    def persistent_load(self, pid: int) -> object:
        return self.parts[pid]
