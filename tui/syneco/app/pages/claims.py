"""Screen 7."""

from functools import partial

from rich.text import Text

from syneco.app.jobs import ClaimsJob, ClaimsResult
from syneco.app.keys import Screen
from syneco.app.pages.base import ManuscriptPart
from syneco.app.pages.result import ResultPage
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.errors import ModelError
from syneco.model.claim import GlobalClaim, ReversalClaim
from syneco.model.model import Model
from syneco.views.claims import claim_detail, claims_listing, claims_table, statement, tally, witness_text
from syneco.views.data import Rows
from syneco.views.layout import window

_TALL_FROM = 26  # lines: from here on the table has room for its header, and takes half of the page
_FEWEST_ROWS = 3  # the chosen one and its neighbours
_TEXT_WIDTH = 100  # of the copied listing, whatever the terminal's is
_HOW = """This model has no claims. To have a manuscript's statements checked, add them to its file (O opens it):

    [[claims]]
    id = "coexistence"
    kind = "stability"
    present = ["prey", "predator"]
    is = "stable"

The kinds are state, eigenvalues, stability, global and reversal."""


class ClaimsPage(ResultPage[ClaimsResult]):
    """What the paper printed, beside what the equations give. Proved: by algebra, for all parameters with the signs of
    the defaults. Supported: a seeded search, or the run itself, found nothing against it. Refuted: it fails at the
    witness, which Enter loads. A difference may well be a misprint."""

    name = Screen.CLAIMS
    remembered = ("row",)
    row = 0

    def job(self) -> ClaimsJob:
        return ClaimsJob(self.model.with_scenario(None))  # a claim is about all values, so a nudge changes nothing

    def do_move(self, step: int) -> None:
        self.row, self.offset = max(0, min(len(self.model.claims) - 1, self.row + step)), 0

    def do_refuted(self, direction: int) -> None:
        rows = [row for row, judgement in enumerate(self.current.judgements) if judgement.witness][::direction]
        if not rows:
            raise ModelError("No claim is refuted.")
        self.do_move(next((row for row in rows if (row - self.row) * direction > 0), rows[0]) - self.row)

    def do_load(self) -> None:
        witness = next((judgement.witness for judgement in self.current.judgements[self.row : self.row + 1]), None)
        if not witness:
            raise ModelError("Only a refuted claim has a witness: n goes to the next.")
        undo = ", and u undoes it" if witness.model != self.model else ""
        self.session.change_model(witness.model)
        is_about_runs = isinstance(self.model.claims[self.row], ReversalClaim | GlobalClaim)
        self.navigator.show(Screen.TIME if is_about_runs else Screen.EQUILIBRIA)
        self.display.say(f"Loaded the witness: {witness_text(witness)}. 7 goes back{undo}.")

    def is_empty(self, result: ClaimsResult) -> bool:
        return not result.judgements

    def draw_result(self, result: ClaimsResult, model: Model, width: int, height: int) -> Lines:
        judgements, lines = result.judgements, self.painter.lines
        if not judgements:
            return lines(width, Text(_HOW))
        row, is_tall = min(self.row, len(judgements) - 1), height >= _TALL_FROM
        shown = window(len(judgements), row, max(_FEWEST_ROWS, height // 2 - 1 if is_tall else height // 3))
        head = self.painter.line(width, tally(judgements, len(model.claims)) + Text(f"; row {row + 1}", "faint"))
        table = lines(width, claims_table(judgements, shown, self.look, width, row))
        head += table if is_tall else table[1:]
        head += self.painter.rule(width)
        below = lines(width, claim_detail(judgements[row], model, result.derived, self.look))
        return head + self.scrolled(below, height - len(head))

    def result_text(self, result: ClaimsResult) -> str:
        listing = claims_listing(result.judgements, self.model, result.derived, self.look, _TEXT_WIDTH)
        return plain_text(self.painter.lines(_TEXT_WIDTH, listing))

    def rows(self) -> Rows:
        rows = [[j.claim.id, j.claim.where, statement(j.claim), j.verdict, j.reason] for j in self.current.judgements]
        return [["id", "where", "printed", "verdict", "reason"], *rows]

    def manuscript_part(self) -> ManuscriptPart | None:
        from syneco.views.manuscript import report_parts

        judgements = self.current.judgements
        return partial(report_parts.claims_table, judgements) if judgements else None

    def command(self) -> list[str]:
        return ["check"]
