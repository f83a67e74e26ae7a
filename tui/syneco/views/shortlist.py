"""Which equilibria to list, and in what order. Masks do the work, since there may be 65,536 rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.views.query import Term, called, folded, species_meant, terms

AT_A_GLANCE = 16
"""Rows, which is all those of four species. A longer list starts with what is stable."""
_MOST_NAMED = 2  # of the species that one word may mean


def is_long(found: Equilibria) -> bool:
    """Whether the list is too long to take in."""
    return len(found) > AT_A_GLANCE


def with_verdict(found: Equilibria, verdict: Stability) -> Array:
    """Whether each row is feasible and has this verdict: (rows,)."""
    return np.asarray(found.feasible & (found.stability == verdict))


def stable_first(found: Equilibria, kept: Array) -> list[int]:
    """The `kept` rows: stable, marginal, unstable and then infeasible, and of each those with most species first."""
    verdicts = (Stability.STABLE, Stability.MARGINAL, Stability.UNSTABLE)
    rank = np.select([with_verdict(found, verdict) for verdict in verdicts], range(len(verdicts)), len(verdicts))
    order = np.lexsort((-found.present.sum(axis=1), rank))
    return list(order[kept[order]].tolist())


@dataclass(frozen=True)
class Matches:
    kept: Array  # rows
    reading: str
    """How the query was understood, such as `with N3, without N5, stable`."""


def search_equilibria(found: Equilibria, model: Model, query: str, codes: Sequence[str] = ()) -> Matches:
    """The rows that fit every term: a species, or its code in the table; a label; or a verdict."""
    parts = [_search_term(found, model, term, codes) for term in terms(query, found.species)]
    kept = np.ones(len(found), dtype=bool)
    for part in parts:
        kept &= part.kept
    return Matches(kept, ", ".join(part.reading for part in parts) or "anything")


def _search_term(found: Equilibria, model: Model, term: Term, codes: Sequence[str]) -> Matches:
    """A whole name counts for most, then a code in the table, a label and a verdict; and the start of a word least."""
    negation = "" if term.is_wanted else "not "
    names = called(term.text, found.species)
    if term.text not in found.species and term.text in codes:
        names = [found.species[codes.index(term.text)]]
    elif not any(folded(name) == folded(term.text) for name in names):
        if rows := found.rows_called(label := term.text.capitalize()):
            return Matches(np.isin(np.arange(len(found)), rows) == term.is_wanted, negation + label)
        if not names and (verdict := _verdict(found, folded(term.text))):
            return Matches(verdict.kept == term.is_wanted, negation + verdict.reading)
    names = names or species_meant(term.text, found.species, model.about)
    if not names:
        return Matches(np.zeros(len(found), dtype=bool), f"'{term.text}' is no species, label or verdict")
    named = [found.species.index(name) for name in names]
    who = " or ".join(names) if len(names) <= _MOST_NAMED else f"any of the {len(names)} species '{term.text}'"
    kept = found.present[:, named].any(axis=1) == term.is_wanted
    return Matches(kept, f"{'with' if term.is_wanted else 'without'} {who}")


def _verdict(found: Equilibria, beginning: str) -> Matches | None:
    for verdict in Stability:
        if verdict.startswith(beginning):
            return Matches(with_verdict(found, verdict), verdict)
    for word, kept in (("feasible", found.feasible), ("infeasible", ~found.feasible)):
        if word.startswith(beginning):
            return Matches(kept, word)
    return None
