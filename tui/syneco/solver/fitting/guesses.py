"""First guesses that owe nothing to the model's own values.

The counts give the sizes of the species and the pace of change. A guess makes the terms of the equations about as
large as those call for, each tipped by chance. So a change of units moves the guesses by exactly that change.
"""

from dataclasses import dataclass

import numpy as np

from syneco.model.expression import ONE, TIME, Call, Name, names, walk
from syneco.solver.arrays import Array
from syneco.solver.fitting.problem import Problem
from syneco.solver.structure.dynamics import float_values
from syneco.solver.structure.scales import Balances

_TIP, _TIP_OF_A_POWER, _TIP_OF_A_START = 1.0, 0.4, 0.1  # in the logarithm
_RARE_START = 1e-3  # of its usual size: the least that an unseen species starts with


@dataclass(frozen=True, eq=False)
class Guesses:
    points: Array
    sizes: dict[str, Array]
    """The logarithm of each species' usual size, for each point."""


def guesses(problem: Problem, count: int, dice: np.random.Generator) -> Guesses:
    model, observations, system = problem.model, problem.observations, problem.model.system
    counted = {name: _usual_sizes(observations.of_series(name)[1], count, dice) for name in observations.names}
    spacing, span = float(np.median(np.diff(np.unique(np.r_[0, observations.times])))), observations.times.max()

    def durations() -> Array:
        return np.exp(dice.uniform(np.log(spacing / 2), np.log(max(span / 2, spacing)), count))

    own = float_values(model)
    nodes = (node for rate in system.rates for node in walk(rate) if isinstance(node, Call) and node.function == "^")
    powers = [name for node in nodes for name in names(node.args[1]) if name in problem.free and name not in counted]
    known = {name: (own[name] or 1.0) * np.exp(dice.normal(0, _TIP_OF_A_POWER, count)) for name in powers}
    known |= {name: sizes for name, sizes in counted.items() if name in model.species}
    unknowns = [name for name in dict.fromkeys((*problem.free, *model.species)) if name not in known]
    with np.errstate(all="ignore"):
        balances = Balances(unknowns, own | known | {TIME: durations()}, count, dice)
        pace = 1.0 if model.discrete else 1 / durations()
        for name, rate in zip(model.species, system.steady.rates):
            size = balances.size(Name(name))
            balances.balance(balances.size(rate), size + balances.of_numbers(np.broadcast_to(pace, count)))
            if name in problem.ties:
                balances.balance(size, balances.size(problem.ties[name]))
            elif name not in problem.free and own[name]:
                balances.balance(size, balances.of_numbers(np.full(count, own[name])))
        for name, quantity in zip(observations.names, observations.quantities):
            balances.balance(balances.size(quantity), balances.of_numbers(counted[name]))
        times = (time for event in system.expanded_events for time in event.timing)
        for time in (*(delay.args[1] for delay in system.delays), *times):
            balances.balance(balances.size(time), balances.of_numbers(durations()))
        for event in system.expanded_events:
            balances.size(event.when or ONE)  # which balances the sides of each comparison
            for name, value in event.assignments.items():
                balances.balance(balances.size(value), balances.size(Name(name)))
        usual = np.median(np.log(np.abs(list(counted.values()))))
        fallback = np.array([usual if name in model.species else np.log(abs(own[name]) or 1.0) for name in unknowns])
        logs = dict(zip(unknowns, balances.solve(fallback, _TIP)))
    logs |= {name: np.log(np.abs(values)) for name, values in known.items()}
    starts = {name: _starts(problem, name, logs[name], dice) for name in model.species}
    points = np.array([(logs | starts)[name] for name in problem.free]).T
    return Guesses(points, {name: logs[name] for name in model.species})


def _usual_sizes(values: Array, count: int, dice: np.random.Generator) -> Array:
    logs = np.log(np.abs(values[values != 0])) if values.any() else np.zeros(1)
    return np.exp(dice.uniform(np.median(logs), logs.max(), count))


def _starts(problem: Problem, name: str, sizes: Array, dice: np.random.Generator) -> Array:
    if name in problem.observations.names and (first := problem.observations.of_series(name)[1][0]):
        return np.asarray(np.log(abs(first)) + dice.normal(0, _TIP_OF_A_START, len(sizes)))
    return np.asarray(sizes + np.log(_RARE_START) * np.maximum(dice.uniform(-1, 1, len(sizes)), 0))
