"""Which of a document's values a search finds."""

import re
from collections.abc import Sequence
from functools import lru_cache

from syneco.app.session import Document, Value, ValueKind
from syneco.model.expression import names
from syneco.model.system import System
from syneco.solver.structure.coefficients import coefficients
from syneco.views.matrix import role
from syneco.views.query import folded, terms


def meaning(document: Document, value: Value) -> str:
    """The model's own words for it, or else what its place in the equations says."""
    if (about := document.about(value)) or value.kind is not ValueKind.PARAMETER:
        return about
    return role(coefficients(document.model.system), value.name)


class ValueSearch:
    """It keeps its texts and its last answer, since 200 species have 40,000 values."""

    def __init__(self) -> None:
        self._indexed: object = None
        self._texts: list[str] = []
        self._last: tuple[str, Sequence[int]] | None = None

    def rows(self, document: Document, query: str) -> Sequence[int]:
        """Indices into the document's choices."""
        if not query:
            return range(len(document.choices))
        if (identity := (document.choices, document.model.system, document.model.about)) != self._indexed:
            self._indexed, self._last = identity, None
            self._texts = [folded(f"{value.label}\n{meaning(document, value)}") for value in document.choices]
        if self._last is None or self._last[0] != query:
            rows = list(range(len(self._texts)))
            for text, is_wanted in terms(query, document.model.species):
                found = self._found_by(document, text)
                rows = [row for row in rows if (row in found) == is_wanted]
            self._last = query, rows
        return self._last[1]

    def _found_by(self, document: Document, text: str) -> set[int]:
        """A species' whole name finds its row and its column, so that N1 does not find those of N10."""
        word, model = folded(text), document.model
        found = {row for row, own in enumerate(self._texts) if word in own}
        species = [text] if text in model.species else [name for name in model.species if folded(name) == word]
        if not species:
            return found
        involved, whole_word = _involving(model.system, species[0]), re.compile(rf"(?<!\w){re.escape(word)}(?!\w)")
        found = {row for row in found if whole_word.search(self._texts[row])}
        return found | {row for row, value in enumerate(document.choices) if value.name in involved}


@lru_cache(maxsize=8)
def _involving(system: System, species: str) -> set[str]:
    """The parameters in its equation, and in its effects on the others."""
    index = system.species.index(species)
    formulas = [system.rates[index]]
    if matrix := coefficients(system):
        formulas += [row[index] for row in matrix.effects]
    return {name for formula in formulas for name in names(formula)} - set(system.species)
