"""The spread of stochastic runs and their risk, reached from screen 4."""

from collections.abc import Sequence
from functools import partial

from syneco.app.jobs.risk import RiskJob
from syneco.app.keys import Key, Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.sampling import SamplingPage
from syneco.app.pane import Lines
from syneco.model.model import Model
from syneco.solver.stochastic.result import Sampling, Stochastic
from syneco.views.chart import Chart
from syneco.views.data import Rows
from syneco.views.look import PAPER, SERIES_COLOURS, Look
from syneco.views.manuscript import report_risk
from syneco.views.risk import words
from syneco.views.risk.charts import cumulative_chart, spread_chart, usual_species
from syneco.views.risk.data import stochastic_rows

_CURSOR_STOPS = 50
_ALL = "*"  # no species has this name


class RiskPage(SamplingPage[Stochastic]):
    """Many runs with the model's noise, or with its reactions as whole individuals. The line is their median, the
    band holds the middle 90% of them at each time, and the faint lines are single runs. A species' risk is the share
    of the runs in which it has been at or below the threshold by then, even if it recovered. The interval shows how far
    chance may have moved that share, and it narrows as runs are added. A nudge keeps the seed. On the sweep (8), p
    gives the risk over a parameter."""

    name, parent = Screen.RISK, Screen.TIME
    remembered = ("below", "seed", "runs", "species", "log", "is_cumulative", "cursor")
    usual_runs = 10_000
    species = ""
    log = is_cumulative = False
    cursor = -1.0
    """A share of the run, so that it survives a change of its length."""

    def job(self) -> RiskJob:
        return RiskJob(self.model, self.sampling)

    def offered_keys(self) -> list[Key]:
        hidden = ("species", "log") if self.is_cumulative else ()
        return [key for key in super().offered_keys() if key.action not in hidden]

    @property
    def chosen_species(self) -> str:
        is_known = self.species == _ALL or self.species in self.model.species
        return self.species if is_known else usual_species(self.model, self.below)

    @property
    def _drawn_species(self) -> Sequence[str]:
        return self.model.species if self.chosen_species == _ALL else [self.chosen_species]

    def do_species(self, step: int) -> None:
        names = list(self.model.species)
        names += [_ALL] if 1 < len(names) <= SERIES_COLOURS or self.chosen_species == _ALL else []
        self.species = names[(names.index(self.chosen_species) + step) % len(names)]

    def do_cursor(self, direction: int) -> None:
        stops = min(_CURSOR_STOPS, len(self.result.t) - 1) if self.result else _CURSOR_STOPS
        if self.cursor < 0:
            self.cursor = 0.0 if direction > 0 else 1.0
        else:
            self.cursor = min(max(round(self.cursor * stops) + direction, 0), stops) / stops

    def do_whole(self) -> None:
        self.cursor = -1.0

    def do_log(self) -> None:
        self.log = not self.log

    def do_mode(self) -> None:
        self.is_cumulative = not self.is_cumulative

    def _chart(self, found: Stochastic, model: Model, look: Look, at: int | None = None) -> Chart:
        if self.is_cumulative:
            return cumulative_chart(found, model, model.species, look, at)
        return spread_chart(found, model, self._drawn_species, look, self.log, at)

    def draw_result(self, found: Stochastic, model: Model, width: int, height: int) -> Lines:
        at = round(self.cursor * (len(found.t) - 1)) if 0 <= self.cursor <= 1 else None
        index = -1 if at is None else at
        lead = words.lead_text(found.sampling.below, found.t[index])
        chart = self._chart(found, model, self.look, at)
        return self.chart_with_words(found, chart, lead, words.risks_at(found, index), width, height)

    def rows(self) -> Rows:
        return stochastic_rows(self.current)

    def figure(self) -> Chart:
        return self._chart(self.current, self.model, PAPER)

    def manuscript_part(self) -> ManuscriptPart:
        return partial(report_risk.risks, self.current, self.figure())

    def reported_sampling(self) -> Sampling:
        return self.sampling

    def command(self) -> list[str]:
        if self.is_cumulative:
            return ["stochastic", *self.sampling_options(()), "--cumulative"]
        return ["stochastic", *self.sampling_options(self._drawn_species), *(["--log"] if self.log else [])]
