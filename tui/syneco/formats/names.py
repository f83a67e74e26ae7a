"""Names for another program, or from one: each is handed out once."""

import unicodedata
from collections.abc import Iterable


class Names:
    """A name that is taken gains a number, and is cut to make room for that."""

    def __init__(self, taken: Iterable[str], longest: int | None = None, ignores_case: bool = False) -> None:
        self._longest, self._ignores_case = longest, ignores_case
        self._taken = set(map(self._key, taken))
        self._counts: dict[str, int] = {}

    def _key(self, name: str) -> str:
        return name.lower() if self._ignores_case else name

    def __contains__(self, name: str) -> bool:
        return self._key(name) in self._taken

    def new(self, wanted: str) -> str:
        name = stem = wanted[: self._longest]
        while name in self:
            self._counts[stem] = self._counts.get(stem, 1) + 1
            ending = f"_{self._counts[stem]}"
            name = stem[: self._longest and self._longest - len(ending)] + ending
        self._taken.add(self._key(name))
        return name


def spelt(name: str) -> str:
    """Without accents, and with Greek letters written out."""
    letters = [letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter)]
    described = ((letter, unicodedata.name(letter, "")) for letter in letters)
    return "".join(words.split()[-1].lower() if words.startswith("GREEK") else letter for letter, words in described)
