"""The work behind the two screens of risk."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from syneco.app.worker.messages import Job

if TYPE_CHECKING:
    from syneco.solver.continuation.axis import Axis
    from syneco.solver.stochastic.result import RiskCurve, Sampling, Stochastic


@dataclass(frozen=True)
class RiskJob(Job["Stochastic"]):
    sampling: Sampling

    def results(self) -> Iterator[Stochastic]:
        from syneco.solver.stochastic.stages import stochastic_in_stages

        return stochastic_in_stages(self.model, self.sampling)


@dataclass(frozen=True)
class RiskSweepJob(Job["RiskCurve"]):
    axis: Axis
    sampling: Sampling

    def results(self) -> Iterator[RiskCurve | None]:
        from syneco.solver.stochastic.stages import risk_in_stages

        yield None
        yield from risk_in_stages(self.model, self.axis, self.sampling)
