"""The classical Runge-Kutta method with a fixed step, as the papers use it."""

import math

import numpy as np

from syneco.errors import ModelError
from syneco.model import limits
from syneco.model.model import Model
from syneco.solver.engine.trajectory import Coordinates, Trajectory
from syneco.solver.engine.velocity import velocity
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import float_start


def integrate_rk4(model: Model, step: float) -> Trajectory:
    until, x = float(model.until), float_start(model)
    if not step > 0 or until / step > limits.FLOW_STEPS:
        raise ModelError(f"dt must be above 0, and give at most {limits.FLOW_STEPS:,} steps")
    trajectory = Trajectory(Coordinates(np.zeros(len(x), dtype=bool), np.ones(len(x))), x)
    field = velocity(model, trajectory)
    count = max(1, math.ceil(until / step - 1e-9))
    with np.errstate(all="ignore"):
        for index in range(count):
            if index % 100 == 0:
                checkpoint(index / count)
            t, end = index * step, until if index == count - 1 else (index + 1) * step
            h = end - t
            k1 = h * np.array(field(t, x))
            k2 = h * np.array(field(t + h / 2, x + k1 / 2))
            k3 = h * np.array(field(t + h / 2, x + k2 / 2))
            k4 = h * np.array(field(end, x + k3))
            after = x + (k1 + 2 * k2 + 2 * k3 + k4) / 6
            last, gain = h * np.array(field(end, after)), after - x
            hermite = np.array([after, last, k1 + 2 * last - 3 * gain, k1 + last - 2 * gain]).T
            if not np.isfinite(hermite).all():
                return trajectory.stop("failed", problem=f"RK4 is unstable with dt = {step:g}; take a smaller step")
            trajectory.extend(end, h, hermite)
            x = after
    return trajectory
