"""The errors that users see, and help with wording them."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class ModelError(ValueError):
    """Bad input. The message names the cause and the place."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(printable(message))
        self.line = line
        self.column = column


class NotApplicable(ModelError):
    """The analysis does not apply to this model, or cannot be derived for it. The message says why."""


class CannotCompute(RuntimeError):
    """The machine or the cluster cannot go on with the work. The message says why."""

    partial: object = None
    """The result of the work that was done before that, if there is one."""


def printable(text: str) -> str:
    """Spell out control characters, so that text can never act as a terminal escape."""
    return _CONTROL.sub(lambda match: ascii(match.group())[1:-1], text).replace("\t", " ")


def unknown(what: str, name: str, known: Iterable[str]) -> ModelError:
    """An error for a wrong name that suggests the nearest right one."""
    options = list(known)
    by_case = {option.casefold(): option for option in options}
    near = difflib.get_close_matches(name.casefold()[:80], by_case, n=1, cutoff=0.5)
    near = near or [folded for folded in by_case if name and name.casefold() in folded]
    if near:
        hint = f"; did you mean '{by_case[near[0]]}'?"
    else:
        hint = f"; choose from {', '.join(options)}" if 0 < len(options) <= 12 else ""
    return ModelError(f"unknown {what} '{name[:80]}'{hint}")


@contextmanager
def place(where: str, line: int | None = None) -> Iterator[None]:
    """Put `where` before the message of any input error raised inside."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{where}: {error}", error.line or line, error.column) from None


def listing(names: Iterable[str], most: int = 4) -> str:
    """Such as `A, B and C`, or `A, B, C and 5 more`."""
    *first, last = names = list(names) or ["none"]
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """Such as `1 pair` or `1,200 pairs`."""
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
