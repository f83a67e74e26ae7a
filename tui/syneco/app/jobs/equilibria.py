"""The work behind the table of equilibria, and behind the screens about one of its rows."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from syneco.app.jobs.choice import About, Choice, Followed
from syneco.app.worker.messages import Job
from syneco.errors import ModelError
from syneco.model.model import Model

if TYPE_CHECKING:
    from syneco.solver.continuation.matching import Matching
    from syneco.solver.equilibria.equilibrium import Equilibria
    from syneco.solver.equilibria.perturbation import Perturbation
    from syneco.solver.sensitivity.result import Sensitivity

_WAIT_FOR_MATCHING = 0.15  # seconds: a table that came just before its matching would flicker


@dataclass(frozen=True)
class Listing:
    model: Model
    found: Equilibria
    followed: Followed | None
    baseline: Model | None
    matching: Matching | None = None
    problem: str | None = None
    """Why there is no matching with the baseline."""

    @property
    def is_compared(self) -> bool:
        return self.matching is not None and not self.matching.baseline.provisional


@dataclass(frozen=True)
class EquilibriaJob(Job[Listing]):
    period: int
    choice: Choice | None
    baseline: Model | None

    def results(self) -> Iterator[Listing]:
        from syneco.solver.equilibria.find import equilibria_in_stages
        from syneco.solver.runtime.budget import OutOfTime, until

        for found in equilibria_in_stages(self.model, self.period):
            followed = self.choice.follow(self.model, found) if self.choice else None
            listing = Listing(self.model, found, followed, self.baseline)
            with suppress(OutOfTime):
                listing = until(time.monotonic() + _WAIT_FOR_MATCHING, partial(_compared, listing), time.monotonic)
            yield listing
        if self.baseline and not (listing.matching or listing.problem):
            yield _compared(listing)


def _compared(listing: Listing) -> Listing:
    """A provisional list makes do with a provisional one of the baseline."""
    from syneco.solver.continuation.matching import match
    from syneco.solver.equilibria.find import equilibria_in_stages

    baseline, found = listing.baseline, listing.found
    if baseline is None:
        return listing
    try:
        was = next(
            stage
            for stage in equilibria_in_stages(baseline, found.period)
            if found.provisional or not stage.provisional
        )
    except ModelError as error:
        return replace(listing, problem=str(error))
    return replace(listing, matching=match(baseline, was, listing.model, found))


def _subject(choice: Choice | None, model: Model, found: Equilibria) -> Followed:
    """With no choice, the most telling row is taken."""
    if choice is None and not len(found):
        raise ModelError(" ".join(["There is no equilibrium at these values.", *found.notes]))
    return (choice or Choice.of(model, found[found.most_telling()])).follow(model, found)


def _gone(followed: Followed) -> ModelError:
    return ModelError(f"{followed.news} It is taken up again if the values return, and Esc goes back to the table.")


@dataclass(frozen=True)
class PerturbationJob(Job[About["Perturbation"]]):
    choice: Choice | None
    given: Mapping[str, float]
    stretch: float

    def results(self) -> Iterator[About[Perturbation]]:
        from syneco.solver.equilibria.find import equilibria_in_stages
        from syneco.solver.equilibria.perturbation import perturb, usual_start

        for found in equilibria_in_stages(self.model):
            if found.provisional and not len(found):
                continue
            followed = _subject(self.choice, self.model, found)
            if followed.now:
                row = found[found.index(followed.now.label)]
                yield About(followed, perturb(self.model, row, usual_start(row) | dict(self.given), self.stretch))
            elif not found.provisional:
                raise _gone(followed)


@dataclass(frozen=True)
class SensitivityJob(Job[About["Sensitivity"]]):
    choice: Choice | None
    period: int

    def results(self) -> Iterator[About[Sensitivity]]:
        from syneco.solver.equilibria.find import equilibria_in_stages
        from syneco.solver.sensitivity.stages import check_size, sensitivity_in_stages

        check_size(self.model)
        *_, found = equilibria_in_stages(self.model, self.period)
        followed = _subject(self.choice, self.model, found)
        if followed.now is None:
            raise _gone(followed)
        for stage in sensitivity_in_stages(self.model, found, followed.now.label):
            yield About(followed, stage)
