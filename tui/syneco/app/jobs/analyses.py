"""The work behind the screens of deterministic analyses."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from syneco.app.worker.messages import Job
from syneco.formats.text import write_text
from syneco.model.model import Model

if TYPE_CHECKING:
    from syneco.solver.claims.check import Judgement
    from syneco.solver.continuation.axis import Axis
    from syneco.solver.continuation.bifurcation import Diagram
    from syneco.solver.equilibria.equilibrium import Equilibria
    from syneco.solver.equilibria.formulas import Formulas
    from syneco.solver.equilibria.portrait import Plane, Portrait
    from syneco.solver.fitting.result import Fit
    from syneco.solver.long_run import LongRun
    from syneco.solver.proofs.certificate import Certificate
    from syneco.solver.runs.run import Run, Settings
    from syneco.solver.stochastic.result import Sampling
    from syneco.solver.summary import Summary
    from syneco.solver.sweeps.grid import Grid
    from syneco.views.chart import Chart
    from syneco.views.manuscript.report_writers import Writer

_QUICK_CLAIMS = ("state", "eigenvalues", "stability", "exists", "reversal")
_BETWEEN_PICTURES = 0.25  # seconds: partial results that came faster would cost more to draw than to compute


def preload() -> None:
    """Import the parts of the solver that the screens' jobs use, and with them every class that a job can hold."""
    import syneco.app.jobs.equilibria
    import syneco.solver.claims.check
    import syneco.solver.continuation.bifurcation
    import syneco.solver.continuation.curves.trace
    import syneco.solver.equilibria.formulas
    import syneco.solver.equilibria.perturbation
    import syneco.solver.equilibria.phase
    import syneco.solver.fitting.result
    import syneco.solver.long_run
    import syneco.solver.sensitivity.stages
    import syneco.solver.stochastic.result
    import syneco.solver.summary
    import syneco.solver.sweeps.grid
    import syneco.views.chart  # noqa: F401


def warm_up() -> None:
    """Load or compile the integrator that the first plot needs."""
    from syneco.solver.engine.driver import driver
    from syneco.solver.engine.methods.dop853 import DOP853

    driver(DOP853, 1)


def summaries(model: Model) -> Iterator[Summary]:
    """Ever better grounds for the sentence above every screen."""
    from syneco.solver.summary import summaries

    return summaries(model)


@dataclass(frozen=True)
class BaselineJob(Job[object]):
    """Another job, for the baseline. Its class keeps its answer apart from that for the present values."""

    job: Job[object]

    def results(self) -> Iterator[object]:
        return self.job.results()


@dataclass(frozen=True)
class RunJob(Job["Run"]):
    settings: Settings

    def results(self) -> Iterator[Run]:
        from syneco.solver.runs.simulate import simulate_in_stages

        yield from simulate_in_stages(self.model, self.settings)


@dataclass(frozen=True)
class AttractorJob(Job["LongRun"]):
    def results(self) -> Iterator[LongRun]:
        from syneco.solver.long_run import long_run_in_stages

        yield from long_run_in_stages(self.model)


class PhaseResult(NamedTuple):
    portrait: Portrait
    found: Equilibria


@dataclass(frozen=True)
class PhaseJob(Job[PhaseResult]):
    plane: Plane

    def results(self) -> Iterator[PhaseResult]:
        from syneco.solver.continuation.cycles.isolated import isolated_cycles
        from syneco.solver.equilibria.find import equilibria_in_stages
        from syneco.solver.equilibria.phase import portrait

        for found in equilibria_in_stages(self.model):
            yield PhaseResult(portrait(self.model, self.plane, found), found)
        if cycles := isolated_cycles(self.model, found):
            yield PhaseResult(portrait(self.model, self.plane, found, cycles), found)


class StabilityResult(NamedTuple):
    certificate: Certificate
    run: Run | None
    """Only where there is Volterra's function to draw along it."""


@dataclass(frozen=True)
class StabilityJob(Job[StabilityResult]):
    def results(self) -> Iterator[StabilityResult]:
        from syneco.solver.proofs.theory import theory
        from syneco.solver.runs.run import Settings
        from syneco.solver.runs.simulate import quick_run

        run = None
        for certificate in theory(self.model).stages():
            if certificate.weights and run is None:
                run = quick_run(self.model, Settings())
            yield StabilityResult(certificate, run)


class FormulasResult(NamedTuple):
    derived: Formulas
    period: int


@dataclass(frozen=True)
class FormulasJob(Job[FormulasResult]):
    period: int

    def results(self) -> Iterator[FormulasResult | None]:
        from syneco.solver.equilibria.formulas import formulas

        yield None
        yield FormulasResult(formulas(self.model, self.period), self.period)


class ClaimsResult(NamedTuple):
    judgements: tuple[Judgement, ...]
    derived: Formulas | None = None
    """The formulas to show beside the printed ones. They come last."""


@dataclass(frozen=True)
class ClaimsJob(Job[ClaimsResult]):
    def results(self) -> Iterator[ClaimsResult | None]:
        from syneco.solver.claims.check import check
        from syneco.solver.equilibria.formulas import formulas

        yield None
        judgements, shown = [], time.monotonic()
        for judgement in check(self.model):
            judgements.append(judgement)
            is_next_slow = any(claim.kind not in _QUICK_CLAIMS for claim in self.model.claims[len(judgements) :][:1])
            if is_next_slow or time.monotonic() - shown > _BETWEEN_PICTURES:
                yield ClaimsResult(tuple(judgements))
                shown = time.monotonic()
        yield ClaimsResult(tuple(judgements))
        if judgements:
            yield ClaimsResult(tuple(judgements), formulas(self.model))


@dataclass(frozen=True)
class SuggestionsJob(Job[tuple[Mapping[str, str], ...]]):
    """What the form for a new claim of this kind can be filled in with."""

    kind: str
    parameter: str

    def results(self) -> Iterator[tuple[Mapping[str, str], ...]]:
        from syneco.app.jobs.suggestions import suggestions

        return suggestions(self.model, self.kind, self.parameter)


@dataclass(frozen=True)
class ParameterJob(Job[str]):
    """The name of a parameter at which something happens."""

    seconds: float = 3.0

    def results(self) -> Iterator[str]:
        from syneco.solver.continuation.choice import telling_parameter

        yield telling_parameter(self.model, self.seconds)


@dataclass(frozen=True)
class DiagramJob(Job["Diagram"]):
    axis: Axis

    def results(self) -> Iterator[Diagram | None]:
        from syneco.solver.continuation.bifurcation import diagram_in_stages

        yield None
        yield from diagram_in_stages(self.model, self.axis)


@dataclass(frozen=True)
class GridJob(Job["Grid"]):
    axes: tuple[Axis, ...]
    by_runs: bool
    with_curves: bool = True

    def results(self) -> Iterator[Grid | None]:
        from syneco.solver.continuation.curves.trace import curves_in_stages
        from syneco.solver.sweeps.grid import Grid, final_states, outcome_map

        yield None
        gathered, shown = Grid.empty(self.axes, len(self.model.species) if self.by_runs else 0), 0.0
        for chunk in (final_states if self.by_runs else outcome_map)(self.model, self.axes):
            gathered.add(chunk)
            if gathered.finished or time.monotonic() - shown > _BETWEEN_PICTURES:
                yield gathered
                shown = time.monotonic()
        if self.with_curves and len(self.axes) == 2 and not self.by_runs:
            for curves in curves_in_stages(self.model, (self.axes[0], self.axes[1])):
                gathered.curves = curves
                yield gathered


@dataclass(frozen=True)
class ReportJob(Job[str]):
    """Its result is the message for the user."""

    path: Path
    axis: Axis | None = None
    """Of its bifurcation diagram. With none, one is chosen."""
    with_figures: bool = False
    fit: Fit | None = None
    sampling: Sampling | None = None

    def results(self) -> Iterator[str]:
        from syneco.findings import write_report

        notes = write_report(self.model, self.path, self.axis, self.with_figures, self.fit, self.sampling)
        yield " ".join([*notes, f"Wrote {self.path}" + (", with its figures beside it" if self.with_figures else "")])


@dataclass(frozen=True)
class FigureJob(Job[str]):
    """Its result is the message for the user."""

    path: Path
    chart: Chart

    def results(self) -> Iterator[str]:
        from syneco.views.manuscript.figure_file import write_figure

        yield " ".join([*write_figure(self.chart, self.path), f"Saved {self.path}"])


@dataclass(frozen=True)
class FragmentJob(Job[str]):
    """A table or a formula as LaTeX, which for a large community takes a while. Its result is the message."""

    path: Path
    part: Callable[[Writer], None]

    def results(self) -> Iterator[str]:
        from syneco.solver.runtime.progress import checkpoint
        from syneco.views.manuscript.report_writers import LatexWriter

        self.part(writer := LatexWriter())
        checkpoint()
        write_text(self.path, writer.fragment())
        yield f"Saved {self.path}"
