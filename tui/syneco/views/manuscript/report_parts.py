"""The tables and formulas that a report is made of. Each can also be written alone, for a manuscript."""

from collections.abc import Iterable, Sequence

from syneco.formats.notation.events import sum_of_members
from syneco.model.events import Event
from syneco.model.expression import TIME, Expression, Name, Printer, logic_of
from syneco.model.model import Model
from syneco.solver.claims.check import Judgement
from syneco.solver.continuation.bifurcation import Diagram
from syneco.solver.equilibria.equilibrium import Equilibria, Equilibrium
from syneco.views.claims import statement
from syneco.views.diagram.events import LETTERS, event_name, full_story, listed_events
from syneco.views.look import PAPER
from syneco.views.manuscript.report_writers import Piece, Writer
from syneco.views.numbers import listing, short, spectrum_text, typed, with_commas

MOST_SPECIES = 6  # as many columns as fit a page
_MOST_EIGENVALUES = 4


def model_equations(model: Model, out: Writer) -> None:
    """The equations, then the quantities that they use, and any events, noise and reactions."""
    mark = "(t+1)" if model.discrete else "'"
    rates = [(Name(name), mark, rate) for name, rate in model.system.equations.items()]
    out.equations(rates + [(Name(name), "", value) for name, value in model.system.derived.items()])
    _events(model, out)
    _noise_and_reactions(model, out)


def _joined(groups: Iterable[Sequence[Piece]], between: str) -> list[Piece]:
    return [piece for group in groups for piece in (between, *group)][1:]


def _condition(condition: Expression, is_inner: bool = False) -> list[Piece]:
    if (logic := logic_of(condition)) is None:
        return [condition]
    word, parts = logic[0], [_condition(part, is_inner=True) for part in logic[1]]
    pieces = ["not ", *parts[0]] if word == "not" else _joined(parts, f" {word} ")
    return ["(", *pieces, ")"] if is_inner and word != "not" else pieces


def _timing(event: Event) -> list[Piece]:
    if event.when is not None:
        at_start = ", or holds at the start" if event.at_start else ""
        return ["Whenever ", *_condition(event.when), f" turns true{at_start}"]
    times = with_commas(event.at)
    if event.every is None:
        return ["At ", Name(TIME), " = ", *times]
    return ["At ", *times, " into each period of ", event.every] if times else ["At intervals of ", event.every]


def _events(model: Model, out: Writer) -> None:
    for number, event in enumerate(model.system.events, 1):
        effects = _joined(([Name(name), " becomes ", value] for name, value in event.assignments.items()), ", and ")
        before = ", by the values before any event of that moment" if event.simultaneous else ""
        out.remark(f"Event {number}.", *_timing(event), ": ", *effects, f"{before}.")


def _noise_and_reactions(model: Model, out: Writer) -> None:
    system = model.system
    if system.noise:
        gains = _joined(([Name(name), " gains ", size] for name, size in system.noise.items()), "; ")
        draw = "a standard normal draw at each step" if model.discrete else "dW, in Itô's sense"
        out.remark(
            "Noise.", *gains, f", times {draw}." + (" Each species has its own." if len(system.noise) > 1 else "")
        )
    rows: list[list[Piece]] = [
        [" → ".join(sum_of_members(side, Printer()) for side in reaction.sides(model.species)), reaction.rate]
        for reaction in system.reactions
    ]
    if rows:
        out.table(["reaction", "rate"], rows)


def values_table(model: Model, out: Writer) -> None:
    """The parameters and the starts."""
    rows: list[list[Piece]] = [[Name(name), typed(value), meaning(model, name)] for name, value in model.values.items()]
    out.table(["", "value", "meaning"], rows)


def meaning(model: Model, name: str) -> str:
    """Of a parameter or a start, for a table of values."""
    return "; ".join(filter(None, ["start" if name in model.species else "", model.about.get(name)]))


def model_with_values(model: Model, out: Writer) -> None:
    """The equations, and the table of the values in them."""
    model_equations(model, out)
    values_table(model, out)


def equilibria_table(found: Equilibria, indices: Sequence[int], out: Writer) -> None:
    """These rows. A cycle has a line for each of its steps."""
    rows: list[list[Piece]] = []
    for row in map(found.__getitem__, indices):
        first, *later = _states(row)
        rows.append([row.label, *first, *_stability(row)])
        rows += [["", *state, "", ""] for state in later]
    out.table(["", *_state_headers(found), *_stability_headers(found)], rows)


def states_table(found: Equilibria, indices: Sequence[int], out: Writer) -> None:
    """Where these equilibria are."""
    rows = [found[index] for index in indices]
    cells = [[row.label, *_states(row)[0], "yes" if row.feasible else "no"] for row in rows]
    out.table(["", *_state_headers(found), "feasible"], cells)


def stability_table(found: Equilibria, indices: Sequence[int], out: Writer) -> None:
    """The verdict on each of these equilibria, with its leading roots."""
    cells = [[row.label, listing(row.present), *_stability(row)] for row in map(found.__getitem__, indices)]
    out.table(["", "present", *_stability_headers(found)], cells)


def _states(row: Equilibrium) -> list[list[str]]:
    if len(row.state) > MOST_SPECIES:
        return [[listing(row.present)]]
    return [list(map(short, state.values())) for state in row.orbit]


def _state_headers(found: Equilibria) -> list[Piece]:
    return list(map(Name, found.species)) if len(found.species) <= MOST_SPECIES else ["present"]


def _stability(row: Equilibrium) -> list[str]:
    verdict = f"{row.stability} {row.kind}" if row.feasible else "infeasible"
    return [verdict, spectrum_text(row.eigenvalues[:_MOST_EIGENVALUES], PAPER, 3)]


def _stability_headers(found: Equilibria) -> list[str]:
    return ["verdict", "multipliers" if found.discrete else "eigenvalues"]


def events_table(diagram: Diagram, out: Writer) -> None:
    """The bifurcations, with the letters that they have in the diagram."""
    rows: list[list[Piece]] = [
        [LETTERS[event.kind], short(event.value, 7), event_name(event), full_story(event)]
        for event in listed_events(diagram)
    ]
    out.table(["", Name(diagram.axis.name), "kind", "what changes"], rows)


def claims_table(judgements: Sequence[Judgement], out: Writer) -> None:
    """Each printed claim with its verdict."""
    out.table(["claim", "verdict", "printed"], [[j.claim.id, j.verdict, statement(j.claim)] for j in judgements])
