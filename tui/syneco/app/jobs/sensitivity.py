"""The work behind the screen of what matters most."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from syneco.app.worker.messages import Job
from syneco.errors import ModelError

if TYPE_CHECKING:
    from syneco.solver.sensitivity.result import Sensitivity


@dataclass(frozen=True)
class SensitivityJob(Job["Sensitivity"]):
    label: str
    """Of the equilibrium. If it is empty, the most telling one is taken."""
    period: int

    def results(self) -> Iterator[Sensitivity]:
        from syneco.solver.equilibria.find import equilibria_in_stages
        from syneco.solver.sensitivity.stages import check_size, sensitivity_in_stages

        check_size(self.model)
        *_, found = equilibria_in_stages(self.model, self.period)
        if self.label and found.find(self.label) is None:
            raise ModelError(f"There is no {self.label} at these values. Esc goes back to the table.")
        yield from sensitivity_in_stages(self.model, found, self.label or None)
