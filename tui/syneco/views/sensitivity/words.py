"""A sensitivity analysis in sentences."""

from itertools import permutations

from syneco.solver.continuation.normal_forms import Criticality
from syneco.solver.sensitivity.result import Change, Effect, Sensitivity, Slope, Threshold
from syneco.views.numbers import listing, short
from syneco.views.sensitivity.ranking import Aspect, Target, ranked, size, slope_of

LOCAL = "Thresholds are local: other attractors and global bifurcations are not sought."
ELASTICITY = "An elasticity is the per cent change for a rise of 1%, to first order."
_NAMES = {Change.HOPF: "Hopf", Change.NEIMARK_SACKER: "Neimark-Sacker", Change.BRANCH_POINT: "branch point"}


def signed(value: float, digits: int = 3) -> str:
    return ("+" if value > 0 else "") + short(value, digits)


def change_name(kind: Change) -> str:
    """The field's word for it."""
    return _NAMES.get(kind, kind.value)


def way(threshold: Threshold) -> str:
    """In per cent, for a parameter that is not 0."""
    return f"{signed(threshold.percent or 0)}%"


def leading_name(found: Sensitivity) -> str:
    return "the spectral radius" if found.discrete else "the leading real part"


def _happening(threshold: Threshold, label: str) -> str:
    who, is_one = listing(threshold.species), len(threshold.species) == 1
    verdict = "unstable" if threshold.less_stable else "stable"
    match threshold.kind:
        case Change.LOSS:
            return f"{who} {'falls' if is_one else 'fall'} to 0"
        case Change.INVASION:
            return f"{who} can {'' if threshold.less_stable else 'no longer '}invade"
        case Change.FOLD:
            return f"{label} vanishes in a fold"
        case Change.INFINITY:
            return f"{who if threshold.species else label} {'grow' if threshold.species[1:] else 'grows'} without bound"
        case Change.BRANCH_POINT:
            turn = f", and turns {verdict}" if threshold.on_stable and threshold.less_stable is not None else ""
            return f"{label} meets another branch{turn}"
        case Change.SWITCH:
            return f"{label} meets a corner of the equations"
        case Change.EDGE:
            return f"the least step makes {label} {'less' if threshold.less_stable else 'more'} stable"
    is_known = threshold.criticality in (Criticality.SUPERCRITICAL, Criticality.SUBCRITICAL)
    name = f"{threshold.criticality} {change_name(threshold.kind)}" if is_known else change_name(threshold.kind)
    if not threshold.on_stable:
        return f"{label} passes a {change_name(threshold.kind)} point, and stays unstable"
    return f"{label} {'turns unstable, with swings' if threshold.less_stable else 'turns stable'} ({name})"


def threshold_text(found: Sensitivity, effect: Effect, threshold: Threshold | None) -> str:
    """What lies on one side, or how far nothing does."""
    if threshold is None:
        return "not sought yet"
    where = short(threshold.value, 6) + ("" if threshold.percent is None else f" ({way(threshold)})")
    if threshold.kind is Change.NONE:
        return f"no change as far as {where}" if threshold.value != effect.value else "no room on this side"
    if threshold.kind is Change.UNDECIDED:
        is_here = threshold.value == effect.value or threshold.percent == 0
        return "undecided: the branch cannot be followed " + ("from here" if is_here else f"past {where}")
    return f"at {where}, {_happening(threshold, found.equilibrium.label)}"


def slope_text(found: Sensitivity, effect: Effect, target: Target) -> str:
    """The derivative, in the model's own units."""

    def number(slope: Slope) -> str:
        return "undefined" if slope.derivative is None else signed(slope.derivative, 5)

    subject = target if isinstance(target, str) else leading_name(found)
    if effect.kink and not isinstance(target, str):
        below, above = map(number, effect.kink)
        return f"{subject} has a kink in {effect.parameter}: slope {below} below, {above} above"
    slope = slope_of(effect, target)
    if not slope.derivative:
        return f"no first-order effect on {subject}" if slope.derivative == 0 else f"{subject} has no derivative"
    return f"{subject} changes by {number(slope)} for each unit of {effect.parameter}"


def effect_sentence(found: Sensitivity, target: Target) -> str:
    """Which parameter acts most on a species or on stability."""
    effects, label = ranked(found, target), found.equilibrium.label
    subject = target if isinstance(target, str) else "stability"
    slopes = [slope_of(effect, target) for effect in effects]
    opening = f"At {label}, {subject}"
    if isinstance(target, str) and target not in found.equilibrium.present:
        opening += " is absent, and"
    if not any(slope.derivative for slope in slopes):
        if all(slope.derivative == 0 for slope in slopes):
            return f"{opening} depends on no parameter, to first order."
        undefined = (effect.parameter for effect, slope in zip(effects, slopes) if slope.derivative is None)
        return f"{opening} has no derivative by {listing(undefined)}."
    first, slope = next((effect, slope) for effect, slope in zip(effects, slopes) if slope.derivative)
    tied = [e.parameter for e, s in zip(effects, slopes) if s.derivative and size(e, target) == size(first, target)]
    opening += f" depends most on {listing(tied)}:" if first.value else f" depends on {listing(tied)}, now 0:"
    if slope.elasticity is None or (first.kink and not isinstance(target, str)):
        return f"{opening} {slope_text(found, first, target)}."
    verb = "raises" if slope.elasticity > 0 else "lowers"
    what = "it" if isinstance(target, str) else f"{leading_name(found)} ({short(found.leading)})"
    trend = "" if isinstance(target, str) else f", so it is {'less' if slope.elasticity > 0 else 'more'} stable"
    return f"{opening} a rise of 1% in {first.parameter} {verb} {what} by {short(abs(slope.elasticity), 3)}%{trend}."


def nearest_sentence(found: Sensitivity) -> str:
    """The nearest change of outcome over all the parameters, with what is still open."""
    sides = [side for effect in found.effects.values() for side in (effect.down, effect.up)]
    if not found.has_thresholds:
        return ""
    first, label = ranked(found, Aspect.DISTANCE)[0], found.equilibrium.label
    unsure = [e.parameter for e in found.effects.values() if _may_hide(e, first.nearest)]
    doubt = f" It is undecided for {listing(unsure)}." if unsure else ""
    if not found.finished:
        doubt += f" ({sum(map(bool, sides)) // 2} of {len(found.effects)} searched)"
    if (nearest := first.nearest) is None:
        return f"No change of {label} was found {'in the ranges searched' if found.finished else 'so far'}.{doubt}"
    happening = _happening(nearest, "it")
    if nearest.kind is Change.EDGE:
        return f"{label} is on the edge now: in {first.parameter}, {happening}.{doubt}"
    if not first.value:  # with no per cent, it cannot be called nearer than another
        return f"{label} changes at {first.parameter} = {short(nearest.value)}: {happening}.{doubt}"
    where = f"{first.parameter} = {short(nearest.value)} ({way(nearest)})"
    return f"{label}'s nearest change{'' if found.finished else ' so far'} is at {where}: {happening}.{doubt}"


def _may_hide(effect: Effect, nearest: Threshold | None) -> bool:
    """Whether a search was given up short of the nearest change."""
    lost = [side for side in (effect.down, effect.up) if side and side.kind is Change.UNDECIDED]
    return any(nearest is None or abs(side.percent or 0) < abs(nearest.percent or 0) for side in lost)


def press_text(found: Sensitivity, per_capita: bool) -> str:
    """Exactly what is pushed, and in what units."""
    if found.discrete:
        push = "is multiplied by 1 + u" if per_capita else "gains u individuals"
        push, matrix = f"{push} at every step", "(I-J)^-1"
    else:
        push = "gains u in its growth rate per head" if per_capita else "gains u individuals per unit of time"
        matrix = "-J^-1"
    formula = "" if len(found.equilibrium.orbit) > 1 else f" The matrix is {matrix}{' diag(x)' if per_capita else ''}."
    return (
        f"A lasting push at {found.equilibrium.label}: if the column's species {push}, the row's shifts by u times the"
        f" entry, in its own units, for small u.{formula} {_press_example(found, per_capita)}"
    ).rstrip()


def _press_example(found: Sensitivity, per_capita: bool) -> str:
    """The strongest effect of one species that is present on another, for their sizes; or nothing."""
    matrix, sizes = found.response(per_capita), list(found.populations.values())
    shares = {
        (row, column): abs(matrix[row, column] / sizes[row] * (1 if per_capita else sizes[column]))
        for row, column in permutations(range(len(sizes)), 2)
        if sizes[row] and sizes[column] and abs(matrix[row, column]) > 0
    }
    if not shares:
        return ""
    row, column = max(shares, key=shares.__getitem__)
    entry, names = float(matrix[row, column]), found.species
    return (
        f"So a push on {names[column]} {'raises' if entry > 0 else 'lowers'} {names[row]} by {short(abs(entry), 3)} u."
    )


def remarks(found: Sensitivity) -> list[str]:
    """What always holds, after the result's own notes."""
    unused = [f"In no equation, so without effect here: {listing(found.unused, 8)}."] if found.unused else []
    return [*unused, *([LOCAL] if found.has_thresholds else [])]
