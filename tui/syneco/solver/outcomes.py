"""The long-run outcome in each cell of a grid: who survives, alternative states, oscillation or unbounded growth."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations

import numpy as np

from syneco.errors import ModelError
from syneco.model import limits
from syneco.model.model import Model
from syneco.solver.delay_roots import characteristic_roots
from syneco.solver.dynamics import Dynamics
from syneco.solver.equilibria import equilibria
from syneco.solver.kernel import Array, kernel
from syneco.solver.lanes import COMPLETED, FAILED, lane_values, run_lanes
from syneco.solver.linear import Linear, linear_form
from syneco.solver.newton import find_rest, solve_each
from syneco.solver.progress import checkpoint
from syneco.solver.search import spread_starts, zero_floor
from syneco.solver.spectrum import float_eigenvalues, float_sides, margins

EXTINCT, OSCILLATION, UNBOUNDED = "extinct", "oscillation", "unbounded"
NEGATIVE, MARGINAL, UNDECIDED = "negative", "marginal", "undecided"
_MOST_SPECIES_BY_FACES = 8
_NEAR = 1e-9


def by_equilibria(model: Model, axes: Sequence[str]) -> bool:
    """Whether outcomes are read from the stable equilibria, and so hold for any start near them, or from runs."""
    varies_a_start = any(name in model.species for name in axes)
    return not (varies_a_start or model.system.forced or len(model.species) > _MOST_SPECIES_BY_FACES)


def cell_outcomes(model: Model, varied: Mapping[str, Array]) -> Array:
    """A word, or the survivors joined by `+`, for each cell. Alternative states are joined by ` or `."""
    with np.errstate(all="ignore"):
        if not by_equilibria(model, list(varied)):
            return _by_runs(model, varied)
        linear = linear_form(model.system)
        outcomes = _linear_outcomes(model, linear, varied) if linear else _searched_outcomes(model, varied)
        if (open_cells := outcomes == "").any():
            rest = {name: values[open_cells] for name, values in varied.items()}
            outcomes[open_cells] = _by_runs(model, rest, none_stable=True)
    return outcomes


def _survivors(model: Model, present: Iterable[bool]) -> str:
    names = [name for name, is_present in zip(model.species, present) if is_present]
    return "+".join(names) if 0 < len(names) <= 8 else f"{len(names)} species" if names else EXTINCT


def _add(outcomes: Array, cells: Array, outcome: str) -> None:
    outcomes[cells] = np.where(outcomes[cells] == "", outcome, outcomes[cells] + f" or {outcome}")


def _linear_outcomes(model: Model, linear: Linear, varied: Mapping[str, Array]) -> Array:
    dynamics, starts = lane_values(model, varied)
    count, cells = starts.shape
    table = kernel(linear.flat, (), model.system.parameters).on_arrays(dynamics.parameters)(0.0, starts[:0])
    defined = np.isfinite(table).all(axis=0)
    table = np.where(defined, table, 1.0).T.reshape(cells, count, count + 1)
    growth, effects = table[:, :, 0], table[:, :, 1:]
    outcomes, marginal = np.full(cells, "", dtype=object), np.zeros(cells, dtype=bool)
    for face in (list(face) for size in range(count + 1) for face in combinations(range(count), size)):
        checkpoint()
        block, net = effects[:, face][:, :, face], model.discrete - growth[:, face]
        states = solve_each(block, net) if face else net
        rows = np.flatnonzero((states > 0).all(axis=1))
        terms = effects[rows][:, :, face] * states[rows, None, :]
        rates, noise = growth[rows] + terms.sum(axis=2), _NEAR * (np.abs(growth[rows]) + np.abs(terms).sum(axis=2))
        distances = margins(rates, model.discrete)
        sides = np.where(np.abs(distances) <= noise, 0, np.sign(distances))
        sides[:, face] = np.where((np.abs(rates - model.discrete) <= 1e3 * noise)[:, face], -1, 1)  # a real solution
        rows, sides = rows[open_rows := sides.max(axis=1) <= 0], sides[open_rows]
        if face and len(rows):
            values = float_eigenvalues(states[rows, :, None] * block[rows]) + model.discrete
            sides[:, face] = float_sides(values, model.discrete, tolerance=_NEAR)
        _add(outcomes, rows[sides.max(axis=1) < 0], _survivors(model, [k in face for k in range(count)]))
        marginal[rows[sides.max(axis=1) == 0]] = True
    outcomes[(outcomes == "") & marginal] = MARGINAL
    if not model.discrete and (open_cells := np.flatnonzero(outcomes == "")).size:
        # If self-limitation outweighs all the benefits, every run is bounded, and none of them comes to rest.
        worst = np.where(np.eye(count), effects[open_cells], np.maximum(effects[open_cells], 0))
        bounds = solve_each(worst, -np.ones((len(worst), count)))
        outcomes[open_cells[((bounds > 0) & (np.einsum("cij,cj->ci", worst, bounds) < 0)).all(axis=1)]] = OSCILLATION
        # Where nobody harms another, almost every bounded run comes to rest (Hirsch), so these are not bounded.
        is_cooperative = (worst == effects[open_cells]).all(axis=(1, 2))
        outcomes[open_cells[is_cooperative & (bounds < 0).any(axis=1)]] = UNBOUNDED
    outcomes[~defined] = UNDECIDED
    return outcomes


def _sides(model: Model, dynamics: Dynamics, states: Array, moving: Array | None = None) -> Array:
    """The outermost side of the spectrum at each state. Species that are not `moving` cannot invade."""
    slopes = dynamics.jacobian(states)
    if moving is not None:
        rows, species = np.nonzero(~moving.T)
        slopes[rows, species] = 0.0
        slopes[rows, species, species] = 0.0 if model.discrete else -1.0
    if not model.system.delays or not states.size:
        return np.asarray(float_sides(float_eigenvalues(slopes[..., : len(states)]), model.discrete).max(axis=1))
    formulas = tuple(delay.args[1] for delay in model.system.delays)
    lags = kernel(formulas, (), model.system.parameters).on_arrays(dynamics.parameters)(0.0, states[:0])
    sides = []
    for table, lag in zip(slopes, np.maximum(lags.T, 0)):
        checkpoint()
        roots = characteristic_roots(table, model.system.delayed, lag, model.discrete)
        sides.append(float_sides(roots[:1], model.discrete)[0])
    return np.array(sides)


def _searched_outcomes(model: Model, varied: Mapping[str, Array]) -> Array:
    dynamics, starts = lane_values(model, varied)
    cells = starts.shape[1]
    guesses = spread_starts(model, 16, 64, negative=0.0)
    cell_of = np.repeat(np.arange(cells), guesses.shape[1])
    steady = Dynamics(model.system.steady, dynamics.columns(cell_of).parameters)
    states, converged = find_rest(steady, np.tile(guesses, cells), zero_floor(model))
    found = np.flatnonzero(converged & (states >= 0).all(axis=0))
    keys = np.c_[cell_of[found], np.round(np.log(states[:, found].T + 1e-300), 4)]
    found = found[np.unique(keys, axis=0, return_index=True)[1]]
    sides = _sides(model, dynamics.columns(cell_of[found]), states[:, found])
    stable: list[list[Array]] = [[] for _ in range(cells)]
    for column in found[sides < 0]:
        others = stable[cell_of[column]]
        if not any(np.allclose(states[:, column], other, rtol=1e-3, atol=0) for other in others):
            others.append(states[:, column])
    words = [" or ".join(sorted((_survivors(model, state > 0) for state in cell), key=len)) for cell in stable]
    return np.array(words, dtype=object)


def _by_runs(model: Model, varied: Mapping[str, Array], none_stable: bool = False) -> Array:
    """Run from the start until near a stable equilibrium; a bounded run that never is counts as an oscillation."""
    dynamics, starts = lane_values(model, varied)
    outcomes = np.full(starts.shape[1], OSCILLATION, dtype=object)
    size = max(1.0, *(abs(float(value)) for value in model.values.values()), np.abs(starts).max())
    cells = np.arange(len(outcomes))
    for stretch in (2, 8, 32):
        longer = model.with_values(until=min(model.until * stretch, Fraction(limits.MAP_STEPS)))
        ends = run_lanes(longer, {name: values[cells] for name, values in varied.items()}, 1e-5, 1e7 * size)
        completed = ends.outcome == COMPLETED
        settled, words = _settled(model, dynamics.columns(cells), ends.final, starts[:, cells], list(varied))
        is_growing = (ends.peaks[1] > 1.5 * ends.peaks[0]) & (ends.peaks[1] > 3 * size)
        outcomes[cells] = np.where(is_growing | ~completed, UNBOUNDED, OSCILLATION)
        outcomes[cells[ends.outcome == FAILED]] = UNDECIDED
        outcomes[cells[settled]] = words
        is_negative = (ends.last < -1e-6 * np.abs(ends.last).max(axis=0)).any(axis=0)
        outcomes[cells[is_negative]] = NEGATIVE
        cells = cells[completed & ~settled & ~is_negative & (is_growing | (not none_stable))]
        if not len(cells):
            break
    return outcomes


def _settled(model: Model, dynamics: Dynamics, final: Array, starts: Array, axes: list[str]) -> tuple[Array, list[str]]:
    scale = np.maximum(np.abs(final).max(axis=0), np.abs(starts).max(axis=0))
    if model.system.forced:
        gone = (np.abs(final) < 1e-9 * scale).all(axis=0)
        return gone, [EXTINCT] * int(gone.sum())
    steady = Dynamics(model.system.steady, dynamics.parameters)
    settled, rests = np.zeros(final.shape[1], dtype=bool), np.zeros_like(final)
    for rare in (1e-4, 0.0):  # a rare species is either on its way out, or rare at rest
        guess = np.where(np.abs(final) <= rare * scale, 0.0, np.nan_to_num(final))
        rest, converged = find_rest(steady, guess, zero_floor(model))
        is_near = (np.abs(rest - final) <= 0.01 * np.abs(rest) + 1e-4 * scale * (rest == 0)).all(axis=0)
        near = np.flatnonzero(converged & is_near & ~settled)
        moving = (starts[:, near] != 0) | np.array([[growth is None] for growth in model.system.growth])
        near = near[_sides(model, dynamics.columns(near), rest[:, near], moving) < 0]
        settled[near], rests[:, near] = True, rest[:, near]
    words = [_survivors(model, state != 0) for state in rests[:, settled].T]
    if all(name in model.species for name in axes) and words:
        words = _with_labels(model, rests[:, settled].T, words)
    return settled, words


def _with_labels(model: Model, states: Array, words: list[str]) -> list[str]:
    """With the parameters fixed, states with the same survivors can be told apart by their labels."""
    try:
        found = equilibria(model)
    except ModelError:
        return words
    rows = found.where("stable")
    if len({found.present[row].tobytes() for row in rows}) == len(rows):
        return words
    nearest = np.abs(states[:, None] - found.orbits[rows, 0]).max(axis=2).argmin(axis=1)
    is_it = np.isclose(states, found.orbits[rows, 0][nearest], rtol=1e-4).all(axis=1)
    return [f"{word} at {found.label(rows[k])}" if same else word for word, k, same in zip(words, nearest, is_it)]
