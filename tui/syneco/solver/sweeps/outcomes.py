"""The long-run outcome in each cell of a grid: who survives, alternative states, oscillation or unbounded growth."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from syneco.model.model import Model
from syneco.solver.algebra.spectrum import float_eigenvalues, float_sides, margins
from syneco.solver.arrays import Array
from syneco.solver.attractors.fates import (
    MARGINAL,
    OSCILLATION,
    UNBOUNDED,
    UNDECIDED,
    fates,
    outermost_sides,
    survivors,
)
from syneco.solver.engine.lanes import lane_values
from syneco.solver.equilibria.newton import solve_each
from syneco.solver.equilibria.search import rough_equilibria
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.kernel import kernel
from syneco.solver.structure.lotka_volterra import LotkaVolterra, as_lotka_volterra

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
            return fates(model, varied)
        linear = as_lotka_volterra(model.system)
        outcomes = _linear_outcomes(model, linear, varied) if linear else _searched_outcomes(model, varied)
        # Beyond linear interactions a cycle often lies beside a stable state, so there every cell gets its run.
        cells = np.flatnonzero((outcomes == "") | (not linear and not model.system.delays))
        for cell, fate in zip(
            cells, fates(model, {name: values[cells] for name, values in varied.items()}) if len(cells) else ()
        ):
            if not outcomes[cell] or fate.startswith(OSCILLATION):
                outcomes[cell] = " or ".join(filter(None, [outcomes[cell], fate]))
    return outcomes


def _add(outcomes: Array, cells: Array, outcome: str) -> None:
    outcomes[cells] = np.where(outcomes[cells] == "", outcome, outcomes[cells] + f" or {outcome}")


def _linear_outcomes(model: Model, linear: LotkaVolterra, varied: Mapping[str, Array]) -> Array:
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
        _add(outcomes, rows[sides.max(axis=1) < 0], survivors(model, [k in face for k in range(count)]))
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


def _searched_outcomes(model: Model, varied: Mapping[str, Array]) -> Array:
    dynamics, starts = lane_values(model, varied)
    cells = starts.shape[1]
    cell_of, states = rough_equilibria(model, dynamics, cells)
    is_stable = outermost_sides(model, dynamics.columns(cell_of), states) < 0
    stable: list[list[Array]] = [[] for _ in range(cells)]
    for cell, state in zip(cell_of[is_stable], states.T[is_stable]):
        if not any(np.allclose(state, other, rtol=1e-3, atol=0) for other in stable[cell]):
            stable[cell].append(state)
    words = [" or ".join(sorted((survivors(model, state > 0) for state in cell), key=len)) for cell in stable]
    return np.array(words, dtype=object)
