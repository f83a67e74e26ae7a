"""The states at which many runs end."""

from collections.abc import Mapping

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.options import Options
from syneco.solver.engine.outcome import Outcome
from syneco.solver.structure.complements import with_complements
from syneco.solver.structure.pruning import by_zeros
from syneco.solver.structure.sliding import with_modes
from syneco.solver.structure.stages import DEEP, has_come_back, in_shares, went_below_floats
from syneco.solver.structure.totals import on_simplices

TOLERANCE = 1e-8


def final_populations(model: Model, varied: Mapping[str, Array], tolerance: float = TOLERANCE) -> tuple[Array, Array]:
    """Each run's `Outcome`, and the populations (species, runs) at its end; NaN for a run that did not get there.

    Most runs need no logarithms, which take half of the time. Those that near an end of the floats are done again.
    """
    count = max(map(len, varied.values()))
    outcomes, final = np.empty(count, dtype=object), np.empty((len(model.species), count))
    for chosen, alike, own in by_zeros(on_simplices(model, tuple(varied)), varied):
        outcomes[chosen], populations = _of_like_runs(with_modes(with_complements(alike)), own, tolerance)
        final[:, chosen] = populations[: len(final)]
    return outcomes, final


def _of_like_runs(model: Model, varied: Mapping[str, Array], tolerance: float) -> tuple[Array, Array]:
    until = [float(model.until)]
    runs = Ensemble(model, varied, Options(tolerance, logarithms=False))
    starts, final = runs.now.populations, runs.advance(until).samples.populations[0]
    extremes = runs.take_range().populations
    is_deep = ((np.abs(extremes).min(axis=0) < DEEP) & (starts != 0))[runs.invariant].any(axis=0)
    is_lost = went_below_floats(runs.dynamics, *extremes)
    if (again := np.flatnonzero((is_deep | ~runs.is_alive) & runs.invariant.any() | is_lost)).size:
        own = {name: values[again] for name, values in varied.items()}
        careful = Ensemble(*((is_lost.any() and in_shares(model, own)) or (model, own)), Options(tolerance))
        final[:, again] = careful.advance(until).samples.populations[0, : len(final)]
        runs.outcome[again] = careful.outcome
        if careful.model is model:
            is_back = is_lost & has_come_back(model.system, extremes[0], extremes[1], np.abs(final))
            runs.outcome[is_back], final[:, is_back] = Outcome.FAILED, np.nan
    return runs.outcome, final
