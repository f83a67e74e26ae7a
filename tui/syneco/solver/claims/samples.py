"""Parameter values at which to try a claim: the model's own scenarios, then seeded random ones."""

import random
from collections.abc import Iterator
from fractions import Fraction

from syneco.errors import ModelError
from syneco.model.claim import Claim
from syneco.model.expression import Call, Expression, names, subtract
from syneco.model.model import Model
from syneco.solver.algebra.precise import NEGLIGIBLE, Constants, fraction
from syneco.solver.equilibria.symbolic import default_signs, signs_of
from syneco.solver.runtime.progress import checkpoint

_DRAWS_PER_SAMPLE = 5
_DECADES = (0.5, 1, 2)  # around the defaults, used in turn
_REDRAWS = 40  # for one sample, to meet the claim's `when`
_REDRAW_DECADES = (0.3, 1, 2, 8)  # the last reaches a condition that is far from the defaults


def named_samples(model: Model, claim: Claim) -> Iterator[Model]:
    """The scenarios, the defaults and the current values, each once, where the claim applies."""
    seen = []
    for sample in (*map(model.with_scenario, model.scenarios), model.with_scenario(None), model):
        if sample.parameters not in seen and _is_covered(sample, claim):
            seen.append(sample.parameters)
            yield sample


def random_samples(model: Model, claim: Claim, count: int) -> Iterator[Model]:
    """Each parameter keeps its sign, within a factor of 3, 10 or 100 of its default unless `when` needs more."""
    dice, base = random.Random(claim.id), model.with_scenario(None)
    conditions = [condition for condition in map(model.system.expand, claim.when) if isinstance(condition, Call)]
    equalities = [condition for condition in conditions if condition.function == "=="]
    defaults, found = base.parameters, 0

    def drawn(name: str, decades: float) -> Fraction:
        return Fraction(f"{float(defaults[name]) * 10 ** dice.uniform(-decades, decades):.3g}")

    for draw in range(count * _DRAWS_PER_SAMPLE if defaults else 0):
        checkpoint()
        values = {name: drawn(name, _DECADES[draw % len(_DECADES)]) for name in defaults}
        for attempt in range(_REDRAWS):  # draw again just what an unmet inequality depends on
            unmet = next((c for c in conditions if c.function != "==" and names(c) and not _holds(c, values)), None)
            if unmet is None:
                break
            name = dice.choice(names(unmet))
            values[name] = drawn(name, _REDRAW_DECADES[attempt % len(_REDRAW_DECADES)])
        try:
            for equality in equalities:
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


def _holds(condition: Expression, values: dict[str, Fraction]) -> bool:
    assert isinstance(condition, Call)
    constants = Constants(values)
    try:
        left, gap = map(float, constants.each([condition.args[0], subtract(*condition.args)]))
        is_tie = not constants.exact and abs(gap) < NEGLIGIBLE * abs(left)
        return condition.function in ("==", "<=", ">=") if is_tie else bool(constants(condition))
    except ModelError:
        return False


def _is_covered(sample: Model, claim: Claim) -> bool:
    values = sample.parameters
    return signs_of(values) == default_signs(sample) and all(
        _holds(sample.system.expand(c), values) for c in claim.when
    )
