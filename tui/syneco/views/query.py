"""The words of a search. A row must fit all of them, and none of those that start with a minus."""

from collections.abc import Sequence
from typing import NamedTuple


class Term(NamedTuple):
    text: str
    is_wanted: bool = True


def terms(query: str, names: Sequence[str] = ()) -> list[Term]:
    """Words that run on in one of the `names`, such as a genus and its species, stay together."""
    found: list[Term] = []
    for word in query.split():
        phrase = f"{found[-1].text} {word}" if found else ""
        if phrase and any(folded(phrase) in folded(name) for name in names):
            found[-1] = found[-1]._replace(text=phrase)
        elif word != "-":
            found.append(Term(word.removeprefix("-"), not word.startswith("-")))
    return found


def folded(text: str) -> str:
    """Without the differences that a search ignores: of case, and between a space and an underscore."""
    return text.casefold().replace("_", " ")


def matches(query: str, *texts: str) -> bool:
    """Whether a row with these texts fits the query."""
    whole = folded("\n".join(texts))
    return all((folded(text) in whole) == is_wanted for text, is_wanted in terms(query))
