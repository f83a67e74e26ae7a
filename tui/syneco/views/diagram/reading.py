"""What a bifurcation diagram says at one value of its parameter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.continuation.bifurcation import Attractor, Diagram
from syneco.solver.continuation.cycles.branch import CycleBranch, CycleEvent
from syneco.solver.continuation.events import Branch
from syneco.solver.equilibria.equilibrium import Equilibria, Stability
from syneco.views.diagram.words import attractor_text
from syneco.views.numbers import short
from syneco.views.sentence import without

_SAME_CYCLE = 0.1  # relative: a run's period is that of a followed cycle, which is only interpolated there
_AT_A_LOOP = 1e-6  # relative: how well a loop is located
_ROOT_ERROR = 0.25  # of a step's change: the most by which a chord misses a square root, as beside a fold
_CAUTION = 2.0  # times the error that the bend at a step's ends predicts
_ROUNDING = 1e-9


class Crossing(NamedTuple):
    """A place on a branch: `share` of the way from one of its points to the next."""

    row: int
    share: float

    def of(self, table: Array) -> Array:
        """The entry there of a table with a row for each point."""
        return np.asarray((1 - self.share) * table[self.row] + self.share * table[self.row + 1])

    def error(self, values: Array, column: Array) -> float:
        """An estimate for `of(column)`, from the bend of the branch. `values` has the parameter at each point."""
        row, share = self
        most = _ROOT_ERROR * abs(column[row + 1] - column[row]) if 0 < share < 1 else 0.0
        x, y = values[max(row - 1, 0) : row + 3], column[max(row - 1, 0) : row + 3]
        if not (0 < row < len(values) - 2 and abs(np.sign(np.diff(x)).sum()) == len(x) - 1):
            return float(most)
        bend = np.abs(np.diff(np.diff(y) / np.diff(x)) / (x[2:] - x[:-2])).max()
        return float(min(most, _CAUTION * bend * share * (1 - share) * (x[2] - x[1]) ** 2))

    def text(self, values: Array, column: Array, digits: int) -> str:
        """`of(column)`, without the digits that interpolation leaves in doubt; but with one at least."""
        value, error = float(self.of(column)), self.error(values, column)
        if value and 0 < error < np.inf:
            digits = int(np.clip(np.floor(np.log10(abs(value))) - np.floor(np.log10(2 * error)), 1, digits))
        return short(float(f"{value:.{digits}g}"))


def crossings(values: Array, value: float) -> Iterator[Crossing]:
    """The places where a branch with these values of the parameter passes one."""
    before, after = values[:-1] - value, values[1:] - value
    is_new = (before != 0) | (np.arange(len(before)) == 0)
    for row in np.flatnonzero((np.sign(before) != np.sign(after)) & is_new).tolist():
        yield Crossing(row, float(before[row] / (before[row] - after[row])))


def step_sides(branch: Branch | CycleBranch) -> Array:
    """For each step between two points: -1 where it is stable, 1 where it is unstable, and 0 where it is marginal."""
    if isinstance(branch, Branch):
        return np.asarray(np.sign(branch.exponents[:-1] + branch.exponents[1:]))
    signs = np.array([(word is Stability.UNSTABLE) - (word is Stability.STABLE) for word in branch.stability])
    return np.asarray(np.sign(signs[:-1] + signs[1:]))


def stable_cycles(diagram: Diagram, value: float) -> Iterator[tuple[CycleBranch, Crossing]]:
    """Those at one value."""
    for branch in diagram.cycles:
        yield from ((branch, at) for at in crossings(branch.values, value) if step_sides(branch)[at.row] < 0)


def unexplained_runs(diagram: Diagram) -> list[Attractor]:
    """The runs, less those that end on a followed cycle."""
    return [run for run in diagram.attractors if not _is_followed(run, diagram)]


def _is_followed(run: Attractor, diagram: Diagram) -> bool:
    return any(_ends_on(run, branch, at) for branch, at in stable_cycles(diagram, run.value))


def _ends_on(run: Attractor, branch: CycleBranch, at: Crossing) -> bool:
    if not (run.period and run.regime is Regime.CYCLE and run.present == branch.present):
        return False
    return bool(abs(at.of(branch.periods) - run.period) < _SAME_CYCLE * run.period)


def reading(
    diagram: Diagram,
    model: Model,
    value: float,
    species: int | None,
    table: Equilibria | None = None,
    limit: LimitSet | None = None,
) -> str:
    """What attracts at one value of the parameter.

    A `table` of the equilibria there gives their full labels, and `limit` is where a run there is known to end.
    """
    runs = _runs_near(diagram, value, limit)
    loops = [e for e in diagram.cycle_events if e.loop and e.on_stable and _is_at(e, value)]
    parts = [*_stable_states(diagram, model, value, species, table), *((f"a {e.loop} loop", "") for e in loops)]
    for branch, at in stable_cycles(diagram, value):
        if not any(_is_at(loop, end) for loop in loops for end in branch.values[[0, -1]]):
            period = next((run.period for run in runs if run.value == value and _ends_on(run, branch, at)), None)
            parts.append(_cycle_text(branch, at, model, species, period))
    others = [run for run in runs if run.regime.swings and not _is_followed(run, diagram)]
    for run in (others if parts else runs)[:1]:
        where = "" if run.value == value else f"(run at {short(run.value)}) "
        parts.append((where + attractor_text(run, model, species), ""))
    if len(parts) == 1:
        return "".join(parts[0])
    return " or ".join(text for text, _ in parts) or ("no stable equilibrium" if diagram.finished else "not known yet")


def _runs_near(diagram: Diagram, value: float, limit: LimitSet | None) -> list[Attractor]:
    """Those at the value; or else those to either side of it, the nearest first."""
    here = [replace(run, value=value) for run in diagram.attractors if np.isclose(run.value, value, atol=0)]
    here += [Attractor.at(value, limit)] if limit and limit.regime.swings else []
    step = (diagram.axis.high - diagram.axis.low) / (diagram.axis.count - 1)
    beside = (run for run in diagram.attractors if abs(run.value - value) <= step)
    return here or sorted(beside, key=lambda run: abs(run.value - value))


def _is_at(loop: CycleEvent, value: float) -> bool:
    return bool(abs(value - loop.value) <= _AT_A_LOOP * abs(loop.value))


def _stable_states(
    diagram: Diagram, model: Model, value: float, species: int | None, table: Equilibria | None
) -> Iterator[tuple[str, str]]:
    """Each with its exponent apart."""
    found = [
        (branch.label, at.of(branch.states), float(at.of(branch.exponents)))
        for branch in diagram.branches
        for at in crossings(branch.values, value)
    ]
    named: set[str] = set()
    for face, state, exponent in found:
        if exponent < 0:
            label = _table_label(table, state) or (f"another {face}" if face in named else face)
            named.add(face)
            level = "" if species is None else f", {model.species[species]} = {short(state[species], 3)}"
            yield f"{label} stable{level}", f"; exponent {short(exponent, 3)}"


def _table_label(table: Equilibria | None, state: Array) -> str:
    """That of the nearest row with the same species. Its letter counts infeasible rows too, which no branch has."""
    if table is None or not (rows := np.flatnonzero((table.present == (state != 0)).all(axis=1))).size:
        return ""
    gaps = np.abs(table.orbits[rows, 0][:, state != 0] / state[state != 0] - 1).max(axis=1, initial=0)
    return table.label(int(rows[gaps.argmin()]))


def _cycle_text(
    branch: CycleBranch, at: Crossing, model: Model, species: int | None, measured: float | None
) -> tuple[str, str]:
    """`measured` is the period of a run at this very value, if there is one."""
    is_exact = at.error(branch.values, branch.periods) < _ROUNDING * at.of(branch.periods)
    period = short(measured) if measured else ("" if is_exact else "about ") + at.text(branch.values, branch.periods, 4)
    text = f"a cycle of period {period}{without(model.species, branch.present)}"
    if species is None:
        return text, f"; slowest return {at.text(branch.values, branch.exponents, 2)}"
    low, high = (at.text(branch.values, table[:, species], 3) for table in (branch.minima, branch.maxima))
    return f"{text}, {model.species[species]} {low} to {high}", ""
