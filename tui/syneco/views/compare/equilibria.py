"""What became of the equilibria since the baseline: a remark for each row of the table, and a summary."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from rich.cells import cell_len
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.solver.arrays import Array
from syneco.solver.continuation.matching import INFEASIBLE, MOVED, NO_PARTNER, Change, Matching, verdicts
from syneco.solver.equilibria.equilibrium import Equilibria, Equilibrium, Stability
from syneco.views.layout import Row, Terms
from syneco.views.look import Look
from syneco.views.numbers import counted, first_few, short

_LARGEST_SHARE = 10  # a change by more is given as a factor
_MOST_DIGITS = 12
_MOST_COORDINATES = 3  # that say where a vanished equilibrium was
_RANKS = {Stability.STABLE: 0, Stability.MARGINAL: 1, Stability.UNSTABLE: 2, INFEASIBLE: 3}


def _verdict(row: Equilibrium) -> str:
    return row.stability if row.feasible else INFEASIBLE


def _change_text(was: float, now: float) -> str:
    """Such as +12% or x30. A population that is not positive has no share, so there it is the difference."""
    if was <= 0 or now <= 0:
        return f"{'up' if now > was else 'down'} {short(abs(now - was), 2)}"
    if not 1 / _LARGEST_SHARE < now / was < _LARGEST_SHARE:
        return f"x{short(now / was, 2)}"
    return f"{'+' if now > was else ''}{short(100 * (now / was - 1), 2)}%"


def _moves(was: Equilibrium, now: Equilibrium) -> list[tuple[str, float, float]]:
    """Each level that moved, with its old value and its new one."""
    levels = zip(_levels(was).values(), _levels(now).items())
    return [(name, old, new) for old, (name, new) in levels if not math.isclose(old, new, rel_tol=MOVED)]


def _levels(row: Equilibrium) -> dict[str, float]:
    """Those of the species that are present. In a cycle each has a lowest and a highest."""
    ends = {" low": min, " high": max} if row.orbit[1:] else {"": min}
    return {name + end: pick(state[name] for state in row.orbit) for name in row.present for end, pick in ends.items()}


def row_remark(matching: Matching, row: int, room: int) -> Text:
    """What became of one present row, within `room` cells if it can: its old verdict, and then the largest moves."""
    doubt = "" if matching.is_sure[row] else "?"
    if (partner := matching.partner(row)) is None:
        return Text(f"new{doubt}", "bold")
    was, now = matching.baseline[partner], matching.present[row]
    text = Text()
    if matching.changes[row] == Change.FLIPPED:
        text.append(f"was {_verdict(was)}{doubt}", "bold")
    elif was.label != now.label or doubt:
        text.append(f"was {was.label}{doubt}")
    moves = _moves(was, now)
    largest = sorted(moves, key=lambda move: -abs(move[2] - move[1]) / max(abs(move[1]), abs(move[2])))
    texts = {move: f"{move[0]} {_change_text(*move[1:])}" for move in moves}
    for count in range(min(len(moves), room), 0, -1):
        shown = ", ".join(own for move, own in texts.items() if move in largest[:count])
        shown = ("; " if text else "") + shown + (" ..." if count < len(moves) else "")
        if text.cell_len + cell_len(shown) <= room:
            return text.append(shown)
    return text or Text("moved" if matching.changes[row] == Change.MOVED else "")


def _both(was: float, now: float, look: Look) -> str:
    """With as many digits as tell them apart."""
    digits = next((k for k in range(4, _MOST_DIGITS) if short(was, k) != short(now, k)), _MOST_DIGITS)
    return f"{short(was, digits)}{look.arrow}{short(now, digits)}"


def row_detail(matching: Matching, row: int, look: Look) -> Row:
    """One present row beside its partner, for its detail."""
    is_sure = matching.is_sure[row]
    if (partner := matching.partner(row)) is None:
        text = "It had no such state." if is_sure else "No such state was matched there, though it may have had one."
    else:
        was, now = matching.baseline[partner], matching.present[row]
        moves = ", ".join(f"{name} {_both(old, new, look)}" for name, old, new in _moves(was, now))
        guess = "" if is_sure else " (the nearest; it could not be followed here)"
        still = "over the same range" if now.orbit[1:] else "in the same place"
        text = f"{was.label}{guess}, {_verdict(was)}; {moves or still}"
    return "baseline", Terms(text)


def _place(row: Equilibrium) -> str:
    return first_few([f"{name} = {short(row.state[name])}" for name in row.present], _MOST_COORDINATES) or "0"


def _ranks(found: Equilibria) -> Array:
    words = verdicts(found)
    return np.select([words == word for word in _RANKS], list(_RANKS.values()))


def _news(matching: Matching) -> list[tuple[Change, int]]:
    """The rows that flipped, vanished or appeared. Those that are or were stable come first."""
    was, now = _ranks(matching.baseline), _ranks(matching.present)
    flipped, appeared = (np.flatnonzero(matching.changes == change) for change in (Change.FLIPPED, Change.APPEARED))
    kinds = {
        Change.FLIPPED: (flipped, np.minimum(now[flipped], was[matching.partners[flipped]])),
        Change.VANISHED: (matching.vanished, was[matching.vanished]),
        Change.APPEARED: (appeared, now[appeared]),
    }
    ranked = [
        (rank, change, row) for change, own in kinds.items() for row, rank in zip(*(each.tolist() for each in own))
    ]
    return [(change, row) for _, change, row in sorted(ranked, key=lambda item: item[0])]


def _news_text(matching: Matching, change: Change, row: int, look: Look) -> str:
    if change is Change.VANISHED:
        was = matching.baseline[row]
        fate = "is gone" if matching.is_sure_of_baseline[row] else "was not found"
        fate = "gave way to a continuum" if any(c.species == was.present for c in matching.present.continua) else fate
        return f"the old {was.label} ({_verdict(was)}, at {_place(was)}) {fate}"
    now, doubt = matching.present[row], "" if matching.is_sure[row] else "?"
    if (partner := matching.partner(row)) is None:
        return f"{now.label} is new{doubt} ({_verdict(now)})"
    return f"{now.label} {_verdict(matching.baseline[partner])}{look.arrow}{_verdict(now)}{doubt}"


def _doubts(matching: Matching) -> Iterator[str]:
    was, now = matching.baseline, matching.present
    has_lone_rows = len(matching.vanished) or (matching.partners == NO_PARTNER).any()
    if has_lone_rows and not (was.complete and now.complete):
        which = "The baseline's list" if now.complete else "This list" if was.complete else "Either list"
        yield f"{which} may be incomplete, so a row with no partner may only have been missed."
    unsure = [now.label(row) for row in np.flatnonzero(~matching.is_sure & (matching.partners != NO_PARTNER)).tolist()]
    if unsure:
        yield f"? {first_few(unsure, 4)} could not be followed from the baseline: the match is with the nearest row."
    if now.complete and not was.complete and not has_lone_rows:
        yield "The baseline's list may be incomplete."
    if _continua(was) != _continua(now):
        yield f"The baseline had {counted(len(was.continua), 'continuum', 'continua')} of equilibria."


def _continua(found: Equilibria) -> Sequence[object]:
    return [(each.species, each.feasible) for each in found.continua]


def changes_summary(matching: Matching, look: Look, room: int) -> RenderableType:
    """The verdicts that flipped and the rows that came or went, as many as fit in `room` cells; and any doubts."""
    news, told = _news(matching), list[str]()
    for change, row in news:
        text = _news_text(matching, change, row, look)
        if told and sum(map(len, [*told, text])) + 2 * len(told) + len("; and 1,000 more.") > room:
            break
        told.append(text)
    if news:
        text = "; ".join(told + ([f"and {len(news) - len(told):,} more"] if news[len(told) :] else []))
        line = Text(f"{text[0].upper()}{text[1:]}.", "bold")
    elif moved := int(np.count_nonzero(matching.changes == Change.MOVED)):
        line = Text(f"No verdict differs from the baseline's; {counted(moved, 'row')} moved.")
    else:
        line = Text("Nothing in this list differs from the baseline's.")
    return Group(line, *(Text(doubt, "warning") for doubt in _doubts(matching)))
