"""Screen 8. Each key goes to the half that is showing."""

from dataclasses import replace

from syneco.app.jobs.analyses import DiagramJob, GridJob
from syneco.app.keys import Key, Screen
from syneco.app.pages.sweep.axes import without_changes
from syneco.app.pages.sweep.diagram import LENS_ACTIONS, LENS_STATE, DiagramHalf
from syneco.app.pages.sweep.grid import GridHalf
from syneco.app.pane import Lines
from syneco.app.worker.messages import Job
from syneco.model.baseline import differences
from syneco.model.model import Model
from syneco.solver.continuation.bifurcation import Diagram
from syneco.solver.left_out import Scope
from syneco.solver.sweeps.grid import Grid
from syneco.views.chart import Chart
from syneco.views.data import Rows


class SweepPage(DiagramHalf, GridHalf):
    """How the outcome depends on the parameter chosen with [ and ]. Solid lines are stable, broken ones
    unstable; a cycle is drawn as its lowest and highest values.
    Letters mark events: T transcritical, Y pitchfork, B other branch point, F fold, H Hopf, P flip (period
    doubling), N Neimark-Sacker, I infinity; and for cycles C fold, D period doubling, Q torus, X transcritical,
    V pitchfork, K other branch point, L loop. With a second axis it is a map of outcomes; with two starts, of basins of
    attraction. Over two parameters the curves of those events fill in, faint where they bound no stable state, and n
    steps through the special points on them. Disturbances die away at the recovery rate. The Lyapunov exponent is the
    rate at which nearby runs part: above 0 is chaos. The sign of the Lyapunov coefficient, l1, tells whether swings
    begin small (supercritical) or with a jump (subcritical). "About" marks an interpolated or sampled number."""

    name = Screen.SWEEP
    scope = Scope.RUNS
    remembered = ("spans", "second", "by_runs", "drawn", "cursor", "shows_curves", *LENS_STATE)

    def job(self) -> DiagramJob | GridJob:
        return self._grid_job() if self.is_grid else self._diagram_job()

    def wanted_job(self) -> Job[object] | None:
        return self._parameter_job() or super().wanted_job()

    def baseline_job(self, baseline: Model) -> DiagramJob | GridJob | None:
        if not differences(baseline, self.model, self._names):
            return None
        job = replace(self.job(), model=without_changes(baseline, self._names))
        return replace(job, with_curves=False) if isinstance(job, GridJob) else job

    def offered_keys(self) -> list[Key]:
        renamed = self._grid_footers() | dict.fromkeys(LENS_ACTIONS, "") if self.is_grid else {"curves": ""}
        return [replace(key, footer=renamed.get(key.action, key.footer)) for key in super().offered_keys()]

    def do_cursor(self, across: int, up: int) -> None:
        (self._move_on_grid if self.is_grid else self._move_on_diagram)(across, up)

    def do_event(self, direction: int) -> None:
        (self._next_on_grid if self.is_grid else self._next_event)(direction)

    def do_risk(self) -> None:
        self.navigator.show(Screen.RISK_SWEEP)

    def draw_result(self, result: Diagram | Grid, model: Model, width: int, height: int) -> Lines:
        if isinstance(result, Grid):
            return self._draw_grid(result, model, width, height)
        return self._draw_diagram(result, model, width, height)

    def rows(self) -> Rows:
        result = self.current
        return self._grid_rows(result) if isinstance(result, Grid) else self._diagram_rows(result)

    def figure(self) -> Chart:
        result = self.current
        return self._grid_figure(result) if isinstance(result, Grid) else self._diagram_figure(result)

    def command(self) -> list[str]:
        return self._grid_command() if self.is_grid else self._diagram_command()
