"""What meets at each event. A crossing is named by its shape, and described by the stable states on its two sides."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from syneco.solver.arrays import TINY, Array
from syneco.solver.continuation.arclength import nearest_on
from syneco.solver.continuation.curve import EquilibriumCurve
from syneco.solver.continuation.events import Arm, BifurcationKind, BifurcationPoint
from syneco.solver.continuation.varied import ON_A_CURVE
from syneco.solver.equilibria.equilibrium import Stability

_AT_THE_EVENT, _REACH = 1e-5, 5e-3  # in the curve's coordinates: nearer points are the event, and arms are read here
_CORRECTED = 1e-4  # a point this near a chord, or near its own correction, is on the curve itself
_SAME_ORDER = 0.3
_CROSSING_ARMS = 2  # of the second branch, of which one may be infeasible
_VERDICTS = {-1: Stability.STABLE, 0: Stability.MARGINAL, 1: Stability.UNSTABLE}
Line = tuple[EquilibriumCurve, Array]
"""A branch as its curve and its points."""


def with_arms(event: BifurcationPoint, lines: Sequence[Line], events: Sequence[BifurcationPoint]) -> BifurcationPoint:
    """Every crossing comes in as transcritical, and stays so only if it has that shape."""
    if event.kind is BifurcationKind.INFINITY:
        return event
    arms = tuple(arm for curve, points in lines for arm in _arms(curve, points, event, events))
    is_stable = any(arm.stability is Stability.STABLE for arm in arms) if arms else event.on_stable
    kind = _shape(arms, bool(event.species)) if event.kind is BifurcationKind.TRANSCRITICAL else event.kind
    return replace(event, kind=kind, arms=arms, on_stable=is_stable)


def _shape(arms: Sequence[Arm], is_invasion: bool) -> BifurcationKind:
    straight, turning = ([arm for arm in arms if abs(arm.order - order) < _SAME_ORDER] for order in (1, 2))
    if len(straight) + len(turning) == len(arms) and 2 < len(arms) <= 2 + _CROSSING_ARMS:
        if not turning:
            return BifurcationKind.TRANSCRITICAL
        if len(straight) == 2 and len({arm.above for arm in turning}) == 1:
            return BifurcationKind.PITCHFORK
    return BifurcationKind.TRANSCRITICAL if is_invasion else BifurcationKind.BRANCH_POINT


def _arms(
    curve: EquilibriumCurve, points: Array, event: BifurcationPoint, events: Sequence[BifurcationPoint]
) -> Iterator[Arm]:
    state = np.array(list(event.state.values()))
    if state[~curve.free].any():
        return
    centre = curve.point(state, event.value)
    segment, distance = nearest_on(points, centre)
    if distance > ON_A_CURVE:
        return
    chord = points[segment + 1] - points[segment]
    if distance > _CORRECTED:  # the chord may only cut a corner; at a branch point the correction fails
        found = curve.correct(centre, chord / np.linalg.norm(chord))
        if found and np.abs(found[0] - centre).max() > _CORRECTED:
            return
    others = (math.dist(centre, curve.point(np.array(list(each.state.values())), each.value)) for each in events)
    clear = min([_REACH, *(gap / 2 for gap in others if gap > _AT_THE_EVENT)])
    for onward in (points[segment::-1], points[segment + 1 :]):
        gaps = np.linalg.norm(onward - centre, axis=1)
        if (reach := min(clear, gaps.max())) > _AT_THE_EVENT / 2:
            first = np.argmax(gaps >= reach)
            direction = (onward[first] - centre) / gaps[first]
            guesses = (centre + share * reach * direction for share in (0.25, 0.5, 1.0))
            near, middle, far = ((curve.correct(guess, direction) or (guess,))[0] for guess in guesses)
            # At a fold or a pitchfork the parameter moves less than the error of the event's own value.
            order = np.log2((abs(far[-1] - middle[-1]) + TINY) / (abs(middle[-1] - near[-1]) + TINY))
            present = tuple(compress(curve.family.model.species, curve.clean(far)[0] != 0))
            yield Arm(bool(far[-1] > near[-1]), present, _VERDICTS[int(np.sign(curve.exponent(far)))], float(order))
