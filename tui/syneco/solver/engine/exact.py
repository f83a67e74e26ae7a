"""One run of a map beyond floats, which would slip off an unstable cycle that the start lies exactly on.

A value is an exact fraction for as long as that stays short, and then has the number of bits asked for.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, ctx, fmpq

from syneco.model.evaluate import evaluate
from syneco.model.expression import TIME, Expression, Name, number, rewrite
from syneco.model.model import Model
from syneco.solver.algebra.precise import EXACT_BITS, PRECISE, Precise, rational, rationals, signed_float, to_float
from syneco.solver.arrays import Array
from syneco.solver.engine.escapes import HUGE
from syneco.solver.engine.outcome import Failure, Outcome
from syneco.solver.runtime.progress import checkpoint
from syneco.solver.structure.dynamics import system_kernel

_LOOK_EVERY = 200  # steps


@dataclass(frozen=True)
class Steps:
    states: Array  # steps, species
    outcome: Outcome
    failure: Failure | None = None


def iterate(model: Model, bits: int) -> Steps:
    with ctx.workprec(bits):
        return _iterate(model)


def _iterate(model: Model) -> Steps:
    system, count = model.system, int(model.until)
    parameters = rationals(model.parameters)
    lookups = list(zip(system.delayed, map(int, model.lags)))
    slots = [*system.species, *(f"\0{index}" for index in range(len(lookups)))]
    named: dict[Expression, Expression] = dict(zip(system.delays, map(Name, slots[len(system.species) :])))
    rates = [rewrite(rate, named.get) for rate in system.rates]

    def lazily(t: fmpq, variables: list[Precise]) -> list[Precise]:
        values = {**parameters, **dict(zip(slots, variables)), TIME: t}
        return [evaluate(rate, values, PRECISE) for rate in rates]

    try:
        quickly = system_kernel(system, system.rates).bind(list(parameters.values()), PRECISE)
    except ZeroDivisionError:
        quickly = lazily  # type: ignore[assignment]
    rows = [[float(value) for value in model.initial.values()]]
    try:
        recent = _history(model, parameters, max((lag for _, lag in lookups), default=0))
        for step in range(count):
            if step % _LOOK_EVERY == 0:
                checkpoint(step / count)
            variables = recent[-1] + [recent[-1 - lag][species] for species, lag in lookups]
            try:
                state = quickly(fmpq(step), variables)
            except ZeroDivisionError:  # perhaps only in the branch of an `if` that is not taken
                state = lazily(fmpq(step), variables)
            state = list(map(_shortened, state))
            row = [to_float(value) or signed_float(value) for value in state]
            if not all(map(math.isfinite, row)):
                if any(map(math.isinf, row)) or max(map(abs, rows[-1])) > HUGE:
                    return Steps(np.array(rows), Outcome.OVERFLOW)
                raise ZeroDivisionError
            rows.append(row)
            recent = [*recent[1:], state]
    except ZeroDivisionError:
        return Steps(np.array(rows), Outcome.FAILED, Failure.UNDEFINED_HERE)
    return Steps(np.array(rows), Outcome.COMPLETED)


def _history(model: Model, parameters: dict[str, fmpq], length: int) -> list[list[Precise]]:
    pasts = [model.system.expand(model.history.get(name, number(start))) for name, start in model.initial.items()]
    before = [[evaluate(past, {**parameters, TIME: fmpq(t)}, PRECISE) for past in pasts] for t in range(-length, 0)]
    return [*before, list(map(rational, model.initial.values()))]


def _shortened(value: Precise) -> Precise:
    if isinstance(value, fmpq):
        return value if value.height_bits() < EXACT_BITS else arb(value).mid()
    return value.mid()
