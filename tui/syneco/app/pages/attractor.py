"""The attractor, reached from screen 4."""

from functools import partial

from rich.console import RenderableType
from rich.text import Text

from syneco.app.jobs.analyses import AttractorJob
from syneco.app.keys import Key, Screen, keys_of
from syneco.app.pages.comparing import ComparingPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.model.model import Model
from syneco.solver.left_out import Scope
from syneco.solver.long_run import LongRun
from syneco.views.attractor import spectrum_view, summary_view, verdict_text
from syneco.views.chart import Chart
from syneco.views.compare.charts import compared_return_map
from syneco.views.compare.data import with_baseline_rows
from syneco.views.data import Rows, peak_rows
from syneco.views.layout import labelled
from syneco.views.look import PAPER
from syneco.views.plot import Plot

_ROOM_FOR_THE_PLOT = 9  # lines that the words must leave


def _spectrum_rows(found: LongRun) -> Rows:
    return [
        ["exponent", "error", "absent"],
        *([each.value, each.error, "+".join(each.absent)] for each in found.spectrum),
    ]


class AttractorPage(ComparingPage[LongRun]):
    """Where the run ends, however long that takes. Each Lyapunov exponent is a rate at which nearby runs part, or
    close in if it is negative. An absent species' exponent is its rate of invasion. The return map draws each peak
    against the one before: a cycle gives a few points, and chaos of low dimension a thin curve."""

    name, parent = Screen.ATTRACTOR, Screen.TIME
    scope = Scope.RUNS
    remembered = ("species", "shows_map")
    species = ""
    shows_map = True

    def job(self) -> AttractorJob:
        return AttractorJob(self.model)

    def _drawn_species(self, found: LongRun | None) -> str | None:
        """That of the return map, if one is showing."""
        if not (found and found.peaks and self.shows_map):
            return None
        return self.species if self.species in found.peaks else next(iter(found.peaks))

    def offered_keys(self) -> list[Key]:
        swinging, has_map = len(self.result.peaks) if self.result else 0, bool(self._drawn_species(self.result))
        is_useful = {"species": has_map and swinging > 1, "mode": swinging > 0, "scroll": not has_map}
        return [key for key in keys_of(self.name) if is_useful[key.action]]

    def do_species(self, step: int) -> None:
        if self.result and (drawn := self._drawn_species(self.result)):
            names = list(self.result.peaks)
            self.species = names[(names.index(drawn) + step) % len(names)]

    def do_mode(self) -> None:
        self.shows_map, self.offset = not self.shows_map, 0

    def _baseline_words(self, is_brief: bool = False) -> list[RenderableType]:
        if (baseline := self.baseline) is None:
            return []
        was, model = baseline.result, baseline.model
        view = Text(verdict_text(was, model).plain) if is_brief else summary_view(was, model, self.look)
        return [labelled([("baseline", view)])]

    def draw_result(self, found: LongRun, model: Model, width: int, height: int) -> Lines:
        if not (species := self._drawn_species(found)):
            return self.scrolled(
                self.painter.lines(width, spectrum_view(found, model, self.look), *self._baseline_words()), height
            )
        words = self.painter.lines(width, summary_view(found, model, self.look), *self._baseline_words(is_brief=True))
        head = words[: max(1, height - _ROOM_FOR_THE_PLOT)]
        chart = compared_return_map(found, model, self.baseline, species, self.look)
        return head + self.painter.lines(width, Plot(chart, height - len(head), self.look))

    def result_text(self, found: LongRun) -> str:
        if self._drawn_species(found):
            return super().result_text(found)
        view = spectrum_view(found, self.model, self.look)
        return plain_text(self.painter.lines(self.size.width, view, *self._baseline_words()))

    def rows(self) -> Rows | None:
        found = self.current
        if species := self._drawn_species(found):
            return with_baseline_rows(found, self.final_baseline, partial(peak_rows, species=species))
        return with_baseline_rows(found, self.final_baseline, _spectrum_rows) if found.spectrum else None

    def figure(self) -> Chart | None:
        species = self._drawn_species(self.current)
        return compared_return_map(self.current, self.model, self.final_baseline, species, PAPER) if species else None

    def command(self) -> list[str]:
        species = self._drawn_species(self.result)
        return ["attractor", *([f"--species={species}"] if species else [])]
