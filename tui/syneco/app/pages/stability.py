"""The proofs, in the order of a paper. `g` leads here."""

from fractions import Fraction
from functools import partial

from rich.text import Text

from syneco.app.jobs.analyses import StabilityJob, StabilityResult
from syneco.app.keys import Key, Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.result import ResultPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.model.model import Model
from syneco.solver.left_out import Scope
from syneco.solver.proofs.certificate import Certificate, Counterexample
from syneco.views.chart import Chart
from syneco.views.data import Rows
from syneco.views.plot import Plot
from syneco.views.proofs.assembly import Assembly
from syneco.views.proofs.certificate import certificate_view, graph_row, lyapunov_chart, part_view, verdict_row
from syneco.views.proofs.invasions import invasion_graph
from syneco.views.proofs.outline import QUESTIONS, Topic, counterexample_text, is_finished, outline

_ROWS = (Topic.POSITIVITY, Topic.BOUNDEDNESS, Topic.PERMANENCE, None, Topic.GLOBAL_STABILITY)
"""None is the invasion graph, which has no verdict."""
_DETAIL_LINES = 9  # that the verdicts leave free, with the rule above them
_SEE_DETAIL = "(in full below, when chosen)"
_LOWEST_CHART = 10  # lines
_TEXT_WIDTH = 100  # of the copied text, whatever the terminal's is
_WHERE_ALL = "f saves them all as .csv"


class StabilityPage(ResultPage[StabilityResult]):
    """What holds for every positive start, at these values: whether runs stay positive, stay bounded, keep all species
    (permanence), and end at one equilibrium. Proved: the theorem's hypotheses were checked in exact or interval
    arithmetic. Supported: runs bear it out, but there is no proof. Refuted: by an argument, or by a run that Enter
    loads. Undecided: it was tried, and nothing settled it. The invasion graph shows which absent species can grow at
    each equilibrium or cycle that lacks some; f saves its table as .csv."""

    name, parent = Screen.STABILITY, Screen.EQUILIBRIA
    scope = Scope.RUNS
    remembered = ("log", "row")
    log = False
    row = len(_ROWS) - 1

    def job(self) -> StabilityJob:
        return StabilityJob(self.model)

    @property
    def _topic(self) -> Topic | None:
        return _ROWS[self.row % len(_ROWS)]

    def _counterexample(self, certificate: Certificate) -> Counterexample | None:
        finding = outline(certificate)[self._topic].finding if self._topic else None
        return finding.counterexample if finding else None

    def offered_keys(self) -> list[Key]:
        result = self.result
        applies = {
            "load": result and self._counterexample(result.certificate),
            "log": result and result.certificate.weights and self._topic is Topic.GLOBAL_STABILITY,
        }
        return [key for key in super().offered_keys() if applies.get(key.action, True)]

    def do_move(self, step: int) -> None:
        self.row, self.offset = max(0, min(len(_ROWS) - 1, self.row + step)), 0

    def do_log(self) -> None:
        self.log = not self.log

    def do_load(self) -> None:
        if not (example := self._counterexample(self.current.certificate)):
            raise ModelError("Enter loads the run that refutes a part, and this one has none.")
        start = {name: Fraction(f"{value:.12g}") for name, value in example.start.items()}
        model = self.model.with_values(start, until=example.until)
        undo = ", and u undoes it" if model != self.model else ""
        self.session.change_model(model, "the loading of the counterexample")
        self.navigator.show(Screen.TIME)
        self.display.say(f"Loaded the counterexample: {counterexample_text(example)}. g goes back{undo}.")

    def draw_result(self, result: StabilityResult, model: Model, width: int, height: int) -> Lines:
        head = self._verdicts(result.certificate, model, width, height - _DETAIL_LINES) + self.painter.rule(width)
        room = height - len(head)
        return head + self.scrolled(self._detail(result, model, width, room), room)

    def _verdicts(self, certificate: Certificate, model: Model, width: int, room: int) -> Lines:
        """Where there is no room for every ground, the longest are left to the detail."""
        is_coming = self.scheduler.is_busy and model == self.model
        waiting, parts = "working..." if is_coming else "not tried", outline(certificate)
        assembly = Assembly(model, certificate) if is_finished(certificate) else None
        rows = [verdict_row(parts[topic], waiting) if topic else graph_row(assembly, waiting) for topic in _ROWS]
        drawn = [self._verdict(topic, *row, width) for topic, row in zip(_ROWS, rows)]
        for index in sorted(range(len(rows)), key=lambda index: -len(drawn[index])):
            if sum(map(len, drawn)) > room and len(drawn[index]) > 1:
                drawn[index] = self._verdict(_ROWS[index], rows[index][0], Text(_SEE_DETAIL, "faint"), width)[:1]
        return [line for lines in drawn for line in lines]

    def _verdict(self, topic: Topic | None, title: Text, ground: Text, width: int) -> Lines:
        gap = " " if topic else ""
        if topic is not self._topic:
            return self.painter.hanging(width, Text.assemble("  ", title, gap), ground)
        head = Text(f"{self.look.pointer} {title.plain}{gap}", "chosen")
        return self.painter.hanging(width, head, Text(ground.plain, "chosen"))

    def _detail(self, result: StabilityResult, model: Model, width: int, room: int) -> Lines:
        certificate, lines = result.certificate, self.painter.lines
        if not self._topic and not is_finished(certificate):
            return lines(width, Text("It comes with the verdict on permanence.", "faint"))
        if not self._topic:
            return lines(width, invasion_graph(Assembly(model, certificate), self.look, width, _WHERE_ALL))
        part = outline(certificate)[self._topic]
        shown = lines(width, Text(QUESTIONS[self._topic], "faint"), part_view(part, self.look))
        if self._topic is not Topic.GLOBAL_STABILITY or not result.run:
            return shown
        if not (chart := lyapunov_chart(certificate, result.run, self.log)):
            return shown + lines(width, Text("V is drawn along the run when every start is positive.", "faint"))
        # Where it does not fit under the proof, it fills the view once that is scrolled away.
        spare = room - len(shown) - 1
        height = spare if spare >= _LOWEST_CHART else max(room, _LOWEST_CHART)
        return [*shown, [], *lines(width, Plot(chart, height, self.look))]

    def result_text(self, result: StabilityResult) -> str:
        view = certificate_view(result.certificate, self.model, self.look, _TEXT_WIDTH, _WHERE_ALL)
        return plain_text(self.painter.lines(_TEXT_WIDTH, view))

    def rows(self) -> Rows | None:
        certificate = self.current.certificate
        return list(Assembly(self.model, certificate).rows()) if certificate.graph.communities else None

    def figure(self) -> Chart | None:
        certificate, run = self.current
        return lyapunov_chart(certificate, run, self.log) if run else None

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_proofs

        certificate = self.current.certificate
        if not self._topic:
            has_table = bool(certificate.graph.communities)
            return partial(report_proofs.invasion_table, Assembly(self.model, certificate)) if has_table else None
        return (
            partial(report_proofs.theorem, certificate, self._topic)
            if outline(certificate)[self._topic].finding
            else None
        )

    def command(self) -> list[str]:
        return ["certify"]
