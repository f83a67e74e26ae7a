"""The base of each enum of outcomes and verdicts."""

from enum import StrEnum


class Word(StrEnum):
    """A member equals its word, and shows as that word everywhere: in JSON, in CSV, and in a result's `repr`."""

    def __repr__(self) -> str:
        return repr(self.value)
