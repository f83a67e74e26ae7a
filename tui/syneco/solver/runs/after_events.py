"""The equations as a run's events leave them, for what speaks of equilibria."""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from syneco.errors import listing
from syneco.model.expression import names
from syneco.model.model import Model
from syneco.solver.structure.dynamics import float_values
from syneco.solver.structure.limiting import last_event

_LEFT_OUT = "This is of the equations between events, so a run need not end at a stable state."
_MOST_NAMED = 6


def without_events(model: Model) -> Model:
    """Each parameter that they set, and each species that only they change, has the value that they leave it with."""
    if not model.system.events:
        return model
    last = _last_values(model)[1]
    kept = {name: model.initial[name] for name, own in model.ties().items() if not last.keys().isdisjoint(names(own))}
    return model.between_events.with_values(kept | last)


def notes_on_events(model: Model) -> list[str]:
    t, values = _last_values(model)
    told = listing((f"{name} = {float(value):.6g}" for name, value in values.items()), _MOST_NAMED)
    return [_LEFT_OUT, *([f"It has {told}, as the events leave things at t = {t:.6g}."] if values else [])]


@lru_cache(maxsize=8)
def _last_values(model: Model) -> tuple[float, dict[str, Fraction]]:
    """At the end of the run, or after the last event at a given time if that is later. Only those that have changed."""
    whole = model.promoted
    assigned = {name for event in whole.system.events for name in event.assignments}
    if not (
        held := [name for name, is_held in zip(whole.species, whole.system.is_held) if is_held and name in assigned]
    ):
        return 0.0, {}
    from syneco.solver.engine.ensemble import Ensemble  # other lists of equilibria need no compiler

    runs = Ensemble(whole)
    runs.advance([max(float(model.until), *last_event(whole.system, float_values(whole)))])
    now = dict(zip(whole.species, runs.now.populations[:, 0].tolist()))
    changed = (
        name
        for name in held
        if np.isfinite(now[name]) and not np.isclose(now[name], float(model.values[name]), 1e-12, 0)
    )
    return float(runs.t[0]), {name: Fraction(f"{now[name]:.12g}") for name in changed}
