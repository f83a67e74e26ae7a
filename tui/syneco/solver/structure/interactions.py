"""Who helps or harms whom, from the signs of the Jacobian."""

import random
from dataclasses import dataclass
from itertools import combinations

from syneco.model.calculus import derivative
from syneco.model.evaluate import UNDEFINED, evaluate
from syneco.model.expression import TIME, ZERO, Expression, Name, names
from syneco.model.model import Model
from syneco.solver.structure.lotka_volterra import as_lotka_volterra
from syneco.solver.words import Word


class InteractionKind(Word):
    MUTUALISM = "mutualism"
    COMPETITION = "competition"
    PREDATION = "predation"
    COMMENSALISM = "commensalism"
    AMENSALISM = "amensalism"
    MIXED = "mixed"
    """A sign depends on the state."""


_SAMPLES = 16
_DECADES = (-1.5, 1)  # around each start, over which states are sampled
_KINDS = {
    (1, 1): InteractionKind.MUTUALISM,
    (-1, -1): InteractionKind.COMPETITION,
    (1, -1): InteractionKind.PREDATION,
    (1, 0): InteractionKind.COMMENSALISM,
    (-1, 0): InteractionKind.AMENSALISM,
}


@dataclass(frozen=True)
class Interaction:
    """`first` is the commensal, the predator or the one harmed, where the two differ."""

    kind: InteractionKind
    first: str
    second: str


def interactions(model: Model) -> list[Interaction]:
    """Each pair that interacts. A sign that varies over a sample of positive states makes the kind `mixed`."""
    system = model.system.steady
    linear = as_lotka_volterra(system)
    samples = _samples(model, 1 if linear else _SAMPLES)

    def sign(target: int, source: int) -> int | None:
        if linear:
            return _sign(linear.effects[target][source], samples)
        rate, other = system.rates[target], system.species[source]
        return _sign(derivative(rate, Name(other)), samples) if other in used[target] else 0

    used = [set(names(rate)) for rate in system.rates]
    found = []
    for i, j in combinations(range(len(system.species)), 2):
        on_i, on_j = sign(i, j), sign(j, i)
        pair = system.species[i], system.species[j]
        if on_i is None or on_j is None:
            found.append(Interaction(InteractionKind.MIXED, *pair))
        elif on_i or on_j:
            if (abs(on_j), on_j) > (abs(on_i), on_i):
                on_i, on_j, pair = on_j, on_i, (pair[1], pair[0])
            found.append(Interaction(_KINDS[on_i, on_j], *pair))
    return found


def _samples(model: Model, count: int) -> list[dict[str, float]]:
    dice = random.Random(0)
    values = {name: float(value) for name, value in model.values.items()}
    return [
        values
        | {name: (abs(values[name]) or 1) * 10 ** dice.uniform(*_DECADES) for name in model.species}
        | {TIME: dice.uniform(0, float(model.until))}
        for _ in range(count)
    ]


def _sign(entry: Expression, samples: list[dict[str, float]]) -> int | None:
    signs = set()
    for sample in samples if entry != ZERO else ():
        try:
            value = evaluate(entry, sample)
        except UNDEFINED:
            continue
        signs.add((value > 0) - (value < 0))
    signs.discard(0)
    return None if len(signs) > 1 else signs.pop() if signs else 0
