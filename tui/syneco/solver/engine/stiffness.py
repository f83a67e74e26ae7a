"""Chooses between the explicit method and the implicit one by trying both: the one that goes further for its cost.

Estimates of the largest eigenvalue miss stiffness at tight tolerances, where the explicit method loses order long
before it loses stability.
"""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.memory import Lanes

FIRST_REVIEW = 1000  # steps; most runs, and any blow-up, are over by then
_TRIAL = 40  # steps, in which the implicit method's width has ample time to grow
_WORTH_A_TRIAL = 20_000  # steps still to go, beside the trial's own cost
_SURE_OF_THE_PACE = 20_000  # steps, after which a run that would need far more than its limit is given up
_FAR_MORE = 5


def implicit_cost(coordinates: int) -> int:
    """About how many explicit steps an implicit one costs."""
    return 6 + coordinates


class Pace:
    """How far each run has come since its last review."""

    def __init__(self, runs: int) -> None:
        self.t, self.steps = np.zeros(runs), np.zeros(runs)
        self.explicit = np.zeros(runs)
        """The mean explicit step before the last trial."""

    def review(self, lanes: Lanes[Array], runs: Array, ends: Array, most_steps: int) -> Array:
        """Set the method and the next review of these runs. Gives those that should be given up."""
        t, steps, was_implicit = lanes.t[runs], lanes.steps[runs], lanes.is_implicit[runs] > 0
        width, cost = (t - self.t[runs]) / (steps - self.steps[runs]), implicit_cost(len(lanes.slope))
        to_go = (ends[runs] - t) / width
        tries = ~was_implicit & (to_go > _WORTH_A_TRIAL + 5 * _TRIAL * cost)
        is_hopeless = (steps > _SURE_OF_THE_PACE) & (self.explicit[runs] > 0) & (to_go > _FAR_MORE * most_steps)
        is_hopeless &= ~was_implicit | (steps - self.steps[runs] > _TRIAL)
        self.explicit[runs] = np.where(tries, width, self.explicit[runs])
        lanes.is_implicit[runs] = tries | (was_implicit & (width > cost * self.explicit[runs]))
        lanes.review_at[runs] = np.minimum(np.where(tries, steps + _TRIAL, 2 * steps), most_steps)
        self.t[runs], self.steps[runs] = t, steps
        return np.asarray(runs[is_hopeless | (steps >= most_steps)])
