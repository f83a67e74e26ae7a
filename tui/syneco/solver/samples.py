"""Parameter values at which to try a claim: the model's own scenarios, then seeded random ones."""

import random
from collections.abc import Iterator
from fractions import Fraction

from syneco.errors import ModelError
from syneco.model.claim import Claim
from syneco.model.expression import Call, Expression, names, subtract
from syneco.model.model import Model
from syneco.solver.precise import NEGLIGIBLE, Constants, fraction
from syneco.solver.progress import checkpoint
from syneco.solver.symbolic import default_signs, signs_of

_DRAWS_PER_SAMPLE = 20


def named_samples(model: Model, claim: Claim) -> Iterator[Model]:
    seen = []
    for sample in (*map(model.with_scenario, model.scenarios), model.with_scenario(None), model):
        if sample.parameters not in seen and _is_covered(sample, claim):
            seen.append(sample.parameters)
            yield sample


def random_samples(model: Model, claim: Claim, count: int) -> Iterator[Model]:
    """Each parameter within a factor of 3, 10 or 100 of its default, in turn, and with the same sign."""
    dice, base = random.Random(claim.id), model.with_scenario(None)
    equalities = [model.system.expand(c) for c in claim.when if isinstance(c, Call) and c.function == "=="]
    found = 0
    for draw in range(count * _DRAWS_PER_SAMPLE if base.parameters else 0):
        checkpoint()
        decades = (0.5, 1, 2)[draw % 3]
        values = {
            name: Fraction(f"{float(default) * 10 ** dice.uniform(-decades, decades):.3g}")
            for name, default in base.parameters.items()
        }
        try:
            for equality in equalities:
                assert isinstance(equality, Call)
                _satisfy(subtract(*equality.args), values, dice)
            sample = base.with_values(values)
        except ModelError:
            continue
        if _is_covered(sample, claim):
            yield sample
            if (found := found + 1) == count:
                return


def _satisfy(gap: Expression, values: dict[str, Fraction], dice: random.Random) -> None:
    """Move one parameter to where the gap would close if it were linear in it."""
    if used := names(gap):
        name = dice.choice(used)
        here, there = (fraction(Constants(values | {name: values[name] * k})(gap)) for k in (1, 2))
        if here != there:
            values[name] *= 1 - here / (there - here)


def _is_covered(sample: Model, claim: Claim) -> bool:
    if signs_of(sample.parameters) != default_signs(sample):
        return False
    for condition in map(sample.system.expand, claim.when):
        assert isinstance(condition, Call)
        constants = Constants(sample.parameters)
        try:
            left = float(constants.each(condition.args)[0])
            is_tie = not constants.exact and abs(float(constants(subtract(*condition.args)))) < NEGLIGIBLE * abs(left)
            if not (condition.function in ("==", "<=", ">=") if is_tie else constants(condition)):
                return False
        except ModelError:
            return False
    return True
