"""Whether a run is really unbounded. That it passes the largest float does not show it: a peak may lie higher still."""

import numpy as np

from syneco.model.model import Model
from syneco.solver.engine.ensemble import Ensemble
from syneco.solver.engine.outcome import Outcome
from syneco.solver.runs.run import Run, Settings
from syneco.solver.runs.simulate import simulate
from syneco.solver.runtime.progress import part_of_more
from syneco.solver.structure.dynamics import float_values
from syneco.solver.structure.forcing import forcing_period
from syneco.solver.structure.scales import species_scales

_STRETCH = 0.25  # of the run: two such stretches before its end are compared
_MARGIN = 0.05  # of the run, between those and the overflow
_VAST = 25.0  # factors of e in a stretch, after which a species is too large or too rare for its size to matter
_SAME_GAIN = 0.02  # relatively
_STILL = 1e-6  # in the logarithm, over a stretch


def escapes_on_replay(model: Model) -> bool:
    """A quick run can take a sudden outbreak for a blow-up, so the run that the user would see has to agree."""
    run = simulate(model, Settings(2))
    if run.negative:
        return False
    return run.outcome is Outcome.BLOW_UP or (run.outcome is Outcome.OVERFLOW and _grows_steadily(model, run))


def _grows_steadily(model: Model, run: Run) -> bool:
    """Whether some species are vast and keep one rate of growth, while each other one is at rest or all but gone."""
    stretch, last = _STRETCH * run.end, (1 - _MARGIN) * run.end
    if model.discrete:
        stretch, last = np.floor(stretch), np.floor(last)
    if not _has_met_everything(model, run, stretch):
        return False
    with part_of_more(), np.errstate(all="ignore"):
        logs = Ensemble(model).advance(last - stretch * np.arange(2.0, -1, -1)).samples.logs[..., 0]
        earlier, later = np.diff(logs, axis=0)
        is_vast = logs[0] > np.log(species_scales(model)) + _VAST
    grows = is_vast & (earlier > _VAST) & (later > (1 - _SAME_GAIN) * earlier)
    is_gone = np.isneginf(logs[-1]) | (np.maximum(earlier, later) < -_VAST)
    return bool(grows.any() and (grows | is_gone | (np.abs(later) < _STILL)).all())


def _has_met_everything(model: Model, run: Run, stretch: float) -> bool:
    """Whether a stretch outlasts each delay and the forcing's period, and each event happens late in the run."""
    system = model.system
    period = (forcing_period(system, float_values(model)) or np.inf) if system.forced else 0
    late = {happening.event for happening in run.events if happening.t > run.end - 2 * stretch}
    return stretch > max((period, *model.lags)) and len(late) == len(system.events)
