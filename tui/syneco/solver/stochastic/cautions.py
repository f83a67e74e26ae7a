"""What a reader of stochastic runs should be told."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from syneco.errors import listing
from syneco.model.events import mean_field
from syneco.model.model import Model
from syneco.solver.engine.chance.batch import Sampler
from syneco.solver.engine.chance.plan import Method, Role
from syneco.solver.stochastic.result import StepCheck
from syneco.solver.stochastic.tally import Falls
from syneco.solver.structure.dynamics import dynamics_of, float_start

_PROBES, _ROUNDING = 4, 1e-8


def cautions(sampler: Sampler, falls: Falls, check: StepCheck | None) -> Iterator[str]:
    model, method = sampler.model, sampler.plan.method
    if check and not check.met:
        yield _about_the_step(check)
    if names := _overruled(model):
        yield f"{listing(names)}: the runs follow the reactions alone, whose mean field is not the given equation."
    counted = compress(model.species, sampler.plan.is_whole)
    if split := [name for name in counted if model.values[name].denominator != 1]:
        yield f"Reactions count whole individuals, so the start of {listing(split)} is rounded."
    for number in sorted(falls.negative_rates):
        yield f"The rate of reaction {number} was below 0 at times, and then counted as 0."

    def irregular(*roles: Role) -> list[str]:
        return [
            name for name, role, n in zip(model.species, sampler.plan.roles, falls.irregular) if n and role in roles
        ]

    if names := irregular(Role.FREE):
        yield f"{listing(names)}: negative in some runs, so not a population."
    if method is Method.MAP:
        if names := irregular(Role.LOGGED, Role.FADING, Role.ADDITIVE):
            yield f"{listing(names)}: set to 0 where a step would have ended below it."
        return
    if names := irregular(Role.ADDITIVE):
        yield (
            f"{listing(names)}: stopped at 0 in some runs, as a population. What may be negative must start at or"
            " below 0, or have a threshold below 0."
        )


def _about_the_step(check: StepCheck) -> str:
    if not math.isfinite(check.error):
        return f"The step of {check.step:.3g} could not be checked, since twice that is unstable. Shorten the run."
    if check.shown > check.tolerance / 2:
        return (
            f"The step's tolerance of {check.tolerance:.2g} is not met: doubling the step of {check.step:.3g} changes"
            f" a risk, or a mean or an sd (in sds), by up to {check.error:.2g}. Shorten the run."
        )
    return (
        f"Doubling the step of {check.step:.3g} changes nothing beyond chance, but its error is only known to be under"
        f" {check.error:.2g} (of a risk, or in sds), and the tolerance is {check.tolerance:.2g}."
    )


def _overruled(model: Model) -> list[str]:
    """The species that have both reactions and an equation which says something else."""
    system = model.system
    if not system.reactions or not system.own_equations:
        return []
    fields = tuple(system.expand(mean_field(system.reactions, name)) for name in model.species)
    states = (float_start(model)[:, None] + 1) * np.random.default_rng(0).uniform(size=(len(fields), _PROBES))
    given, implied = (
        dynamics_of(model).at(rates, states, float(model.until) / math.pi) for rates in (system.rates, fields)
    )
    agrees = np.isclose(given, implied, rtol=_ROUNDING, atol=0, equal_nan=True)
    return [name for name, row in zip(model.species, agrees) if not row.all()]
