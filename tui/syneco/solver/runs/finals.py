"""The states at which many runs end."""

from collections.abc import Mapping

import numpy as np

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.equations import DEEP
from syneco.solver.engine.options import Options
from syneco.solver.structure.totals import on_simplices

TOLERANCE = 1e-8


def final_populations(model: Model, varied: Mapping[str, Array], tolerance: float = TOLERANCE) -> tuple[Array, Array]:
    """Each run's `Outcome`, and the populations (species, runs) at its end; NaN for a run that did not get there.

    Most runs need no logarithms, which take half of the time. Those that near an end of the floats are done again.
    """
    model, until = on_simplices(model, tuple(varied)), [float(model.until)]
    runs = Ensemble(model, varied, Options(tolerance, logarithms=False))
    starts, final = runs.now.populations, runs.advance(until).samples.populations[0]
    nearest_zero = np.abs(runs.take_range().populations).min(axis=0)
    is_deep = ((nearest_zero < DEEP) & (starts != 0))[runs.invariant].any(axis=0)
    if runs.invariant.any() and (again := np.flatnonzero(is_deep | ~runs.is_alive)).size:
        careful = Ensemble(model, {name: values[again] for name, values in varied.items()}, Options(tolerance))
        final[:, again], runs.outcome[again] = careful.advance(until).samples.populations[0], careful.outcome
    return runs.outcome, final
