"""One step of a map with noise."""

import math

from syneco.model.calculus import log_size
from syneco.model.expression import ZERO
from syneco.solver.engine.chance.block import Block, Stretch
from syneco.solver.engine.chance.plan import Role
from syneco.solver.engine.lowering import slot
from syneco.solver.engine.machine.functions import copysign, exp, larger, log
from syneco.solver.engine.machine.values import Real, real, where


def iterate(block: Block, _: Stretch[Real]) -> None:
    """A population that the step would take below 0 ends it at 0."""
    plan, t = block.plan, block.t.get()
    starts, populations = [coordinate.get() for coordinate in block.coordinates], block.populations()
    logs = {name: slot("log", k) for k, name in enumerate(block.system.species) if plan.roles[k] is Role.LOGGED}
    normals = iter(block.path.normals(len(block.system.noise)))
    for k, (role, start) in enumerate(zip(plan.roles, starts)):
        parts = [plan.drift(k), plan.noise(k)]
        mean, noise = block.evaluate_precisely(parts, t, populations, starts)
        z = real(0) if parts[1] == ZERO else next(normals)
        if role is Role.LOGGED:
            # Both terms are scaled by the larger, so that a factor too small for a float is not taken for 0.
            sizes = [log_size(part, logs) for part in parts]
            of_mean, of_noise = block.evaluate_precisely(sizes, t, populations, starts)
            scale = larger(of_mean, of_noise)
            factor = copysign(exp(of_mean - scale), mean) + copysign(exp(of_noise - scale), noise) * z
            is_gone = start.equals(-math.inf) | scale.equals(-math.inf)
            block.note_irregular(k, ~is_gone & (factor < 0))
            end = where(is_gone, -math.inf, start + scale + log(larger(factor, 0)))
        elif role is Role.FREE:
            end = mean + noise * z
        else:
            end = where(start.equals(0) & (mean <= 0), 0.0, mean + noise * z)
            block.note_irregular(k, end < 0)
            end = larger(end, 0)
        block.coordinates[k].set(end)
    block.t.set(t + 1)
