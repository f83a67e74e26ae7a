"""Dormand and Prince's explicit method of order 8, with dense output of order 7.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, II.10.
"""

from syneco.solver.engine.machine.control import Rows, Variable, each
from syneco.solver.engine.machine.functions import multiply_add, sqrt
from syneco.solver.engine.machine.values import Real, where
from syneco.solver.engine.methods import dop853_tableau as tableau
from syneco.solver.engine.methods.contract import Method, Step, mix

_INNER_STAGES = 11
_THIRD_ORDER_SHARE = 0.01


class Dop853(Method):
    def attempt(self, step: Step) -> Real:
        slopes = self._slopes(step)
        for stage in range(_INNER_STAGES):
            self._stage(step, stage)
        step.combine(tableau.STAGES[_INNER_STAGES], slopes, step.proposal)
        step.field(step.end, step.proposal, step.end_slope)
        fifth, third = Variable(0), Variable(0)
        for i in each(step.length):
            weight = step.h / step.allowed(i, step.proposal[i], step.h)
            weight = step.unless_undefined(i, weight)
            for total, weights in ((fifth, tableau.FIFTH_ORDER_ERROR), (third, tableau.THIRD_ORDER_ERROR)):
                error = weight * mix(weights, slopes, i)
                total.set(multiply_add(error, error, total.get()))
        # The two estimates together shrink like h^8.
        both = sqrt(multiply_add(third.get(), _THIRD_ORDER_SHARE, fifth.get()))
        return where(both.equals(0), 0.0, multiply_add(0, both, fifth.get() / both))

    def interpolate(self, step: Step) -> None:
        for stage in range(_INNER_STAGES + 1, len(tableau.STAGES)):
            self._stage(step, stage)
        for i in each(step.length):
            step.hermite(i)
            for coefficient, weights in zip(step.polynomial[3:], tableau.DENSE_OUTPUT):
                coefficient[i] = step.h * mix(weights, self._slopes(step), i)

    def _slopes(self, step: Step) -> list[Rows]:
        inner, later = step.work[1 : 1 + _INNER_STAGES], step.work[1 + _INNER_STAGES :]
        return [step.slope, *inner, step.end_slope, *later]

    def _stage(self, step: Step, stage: int) -> None:
        slopes, trial = self._slopes(step), step.work[0]
        step.combine(tableau.STAGES[stage], slopes, trial)
        step.field(multiply_add(step.h, tableau.NODES[stage], step.t), trial, slopes[stage + 1])


DOP853 = Dop853()
