"""The words for the long-run outcome in a cell of a grid."""

from collections.abc import Iterable, Sequence

from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.words import Word

OR = " or "
_MOST_NAMED = 8


class Cell(Word):
    """Any outcome but rest with survivors, which goes by their names."""

    EXTINCT = "extinct"
    OSCILLATION = "oscillation"
    UNBOUNDED = "unbounded"
    NEGATIVE = "negative"
    MARGINAL = "marginal"
    UNDECIDED = "undecided"


def survivors(present: Sequence[str]) -> str:
    if not present:
        return Cell.EXTINCT
    return "+".join(present) if len(present) <= _MOST_NAMED else f"{len(present)} species"


def alternatives(outcomes: Iterable[str]) -> str:
    return OR.join(outcomes)


def of_limit_set(found: LimitSet, species: Sequence[str]) -> str:
    if found.regime is Regime.NEGATIVE or (found.points < 0).any():
        return Cell.NEGATIVE
    if found.regime is Regime.REST:
        return survivors(found.present)
    if found.regime.swings:
        return (
            Cell.OSCILLATION
            if len(found.present) == len(species)
            else f"{Cell.OSCILLATION} of {survivors(found.present)}"
        )
    return Cell.UNBOUNDED if found.regime is Regime.UNBOUNDED else Cell.UNDECIDED
