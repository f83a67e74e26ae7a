"""Screen 4."""

from rich.text import Text

from syneco.app.engine import Answer
from syneco.app.messages import Job
from syneco.app.pages.base import ResultPage
from syneco.app.pane import Lines
from syneco.model.model import Model
from syneco.solver.runs.run import Settings
from syneco.views.data import Rows, run_rows
from syneco.views.plot import Plot
from syneco.views.time import all_series, hidden_at_first, reversals_line, time_chart

_CURSOR_STOPS = 50


class TimePage(ResultPage):
    """The run from the start. A cross marks a dominance reversal: one population overtaking another. The length of
    the run and the method (adaptive, or the papers' RK4) are the last values that [ and ] choose."""

    name = "time"
    remembered = ("log", "left", "width", "cursor", "series", "toggled")
    log = False
    # The view and the cursor are shares of the run, so they survive a change of its length.
    left, width = 0.0, 1.0
    cursor = -1.0
    series = ""
    toggled: list[str] = []  # noqa: RUF012 (copied for each model)

    def job(self) -> Job:
        work = self.session.work
        if self.model.discrete:
            return Job("run", self.model, (Settings(),))
        dt = float(work.dt) if work.dt and work.method == "rk4" else None
        return Job("run", self.model, (Settings(4 * _CURSOR_STOPS + 1, work.method, dt, self._window(self.model)),))

    def _window(self, model: Model) -> tuple[float, float] | None:
        until = float(model.until)
        return (self.left * until, (self.left + self.width) * until) if self.width < 1 else None

    @property
    def _reach(self) -> float:
        """The share of the asked-for time that the run has."""
        return min(1.0, self.result.end / float(self.model.until)) or 1.0 if self.result else 1.0

    def _place(self, left: float) -> None:
        self.left = max(0.0, min(left, 1.02 * self._reach - self.width, 1 - self.width))

    def _put_cursor(self, share: float) -> None:
        self.cursor = max(0.0, min(share, self._reach))
        if not self.left <= self.cursor <= self.left + self.width:
            self._place(self.cursor - self.width / 2)

    def do_cursor(self, direction: int) -> None:
        step = min(self.width, self._reach) / _CURSOR_STOPS
        if self.model.discrete:
            step = max(1, round(step * self.model.until)) / float(self.model.until)
        if self.cursor < 0:
            self._put_cursor(self.left if direction > 0 else self.left + self.width)
        else:
            self._put_cursor((round(self.cursor / step) + direction) * step)

    def do_zoom(self, direction: int) -> None:
        shown = min(self.width, self._reach)
        anchor = self.cursor if self.left <= self.cursor <= self.left + shown else self.left
        narrowest = 2 / float(self.model.until) if self.model.discrete else 1e-7
        width = max(narrowest, shown * 2.0**direction)
        self.width = 1.0 if width >= self._reach else width
        self._place(anchor - (anchor - self.left) * self.width / shown)

    def do_pan(self, direction: int) -> None:
        if self.width == 1:
            self.bench.say("The whole run is in view: z zooms in, and the value until makes the run longer.")
        self._place(self.left + direction * self.width / 4)

    def do_whole(self) -> None:
        self.left, self.width, self.cursor = 0.0, 1.0, -1.0

    def do_log(self) -> None:
        self.log = not self.log

    def do_series(self, step: int) -> None:
        names = list(all_series(self.result)) if self.result else list(self.model.species)
        index = names.index(self.series) + step if self.series in names else min(0, step)
        self.series = names[index % len(names)]

    def do_hide(self) -> None:
        self.series = self.series or self.model.species[0]
        self.toggled = sorted(set(self.toggled) ^ {self.series})

    def do_reversal(self, direction: int) -> None:
        shares = [reversal.t / float(self.model.until) for reversal in self.result.reversals] if self.result else []
        ahead = [share for share in shares[::direction] if (share - self.cursor) * direction > 1e-12]
        if shares:
            self._put_cursor((ahead or shares[::direction])[0])

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        run, model = answer.value, answer.job.model
        until = float(model.until)
        cursor = None if self.cursor < 0 else min(self.cursor * until, run.end)
        cursor = round(cursor) if cursor and model.discrete else cursor
        listed = reversals_line(run, (width - 8) * (1 + height // 16), cursor or self.left * until)
        below = self.painter.lines(width, *(Text(warning, "warning") for warning in run.warnings[:2]))[:3]
        below += self.painter.lines(width, listed) * (len(model.species) > 1)
        hidden = set(hidden_at_first(run)) ^ set(self.toggled)
        chart = time_chart(model, run, self.look, self.log, self._window(model), hidden, self.series, cursor)
        return self.painter.lines(width, Plot(chart, height - len(below), self.look)) + below

    def rows(self) -> Rows:
        return run_rows(self.current)

    def command(self) -> list[str]:
        work = self.session.work
        method = ["--method", "rk4", *(["--dt", repr(float(work.dt))] if work.dt else [])]
        return ["plot", *["--log"] * self.log, *method * (work.method == "rk4" and not self.model.discrete)]
