"""Screen 7."""

from typing import Any

from rich.text import Text

from syneco.app.engine import Answer
from syneco.app.messages import Job
from syneco.app.pages.base import ResultPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.views.claims import claim_detail, claims_listing, claims_table, statement, tally, witness_text
from syneco.views.data import Rows
from syneco.views.layout import window

_HOW = """This model has no claims. To have a manuscript's statements checked, add them to its file (O opens it):

    [[claims]]
    id = "coexistence"
    kind = "stability"
    present = ["prey", "predator"]
    is = "stable"

The kinds are state, eigenvalues, stability, global and reversal."""


class ClaimsPage(ResultPage):
    """What the paper printed, beside what the equations give. Proved: by algebra, for all parameters with the signs of
    the defaults. Supported: a seeded search, or the run itself, found nothing against it. Refuted: it fails at the
    witness, which Enter loads. A difference may well be a misprint."""

    name = "claims"
    remembered = ("row",)
    row = 0

    def job(self) -> Job:
        return Job("claims", self.model.with_scenario(None))  # a claim is about all values, so a nudge changes nothing

    def do_move(self, step: int) -> None:
        self.row, self.offset = max(0, min(len(self.model.claims) - 1, self.row + step)), 0

    def do_refuted(self, direction: int) -> None:
        rows = [row for row, judgement in enumerate(self.current[0]) if judgement.witness][::direction]
        if not rows:
            raise ModelError("No claim is refuted.")
        self.do_move(next((row for row in rows if (row - self.row) * direction > 0), rows[0]) - self.row)

    def do_load(self) -> None:
        witness = next((judgement.witness for judgement in self.current[0][self.row : self.row + 1]), None)
        if not witness:
            raise ModelError("Only a refuted claim has a witness: n goes to the next.")
        self.session.change_model(witness.model)
        self.bench.show("time" if self.model.claims[self.row].kind in ("reversal", "global") else "equilibria")
        self.bench.say(f"Loaded the witness: {witness_text(witness)}. 7 goes back, and u undoes it.")

    def is_empty(self, result: Any) -> bool:
        return not result[0]

    def draw_result(self, answer: Answer, width: int, height: int) -> Lines:
        (judgements, derived), model, lines = answer.value, answer.job.model, self.painter.lines
        if not judgements:
            return lines(width, Text(_HOW))
        row = min(self.row, len(judgements) - 1)
        shown = window(len(judgements), row, max(3, height // 3 if height < 26 else height // 2 - 1))
        head = self.painter.line(width, tally(judgements, len(model.claims)) + Text(f"; row {row + 1}", "faint"))
        head += lines(width, claims_table(judgements, shown, self.look, width, row))[height < 26 :]
        head += self.painter.rule(width)
        below = lines(width, claim_detail(judgements[row], model, derived, self.look))
        return head + self.scrolled(below, height - len(head))

    def result_text(self, result: Any) -> str:
        return plain_text(self.painter.lines(100, claims_listing(result[0], self.model, result[1], self.look, 100)))

    def rows(self) -> Rows:
        rows = [[j.claim.id, j.claim.where, statement(j.claim), j.verdict, j.reason] for j in self.current[0]]
        return [["id", "where", "printed", "verdict", "reason"], *rows]

    def command(self) -> list[str]:
        return ["check"]
