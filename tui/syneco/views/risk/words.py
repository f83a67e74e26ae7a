"""Stochastic runs in words: each risk with the digits that its interval allows, and how it was found."""

import math
from collections.abc import Mapping, Sequence

from rich.console import RenderableType
from rich.styled import Styled
from rich.text import Text

from syneco.model.model import Model
from syneco.solver.engine.chance.plan import Method
from syneco.solver.stochastic.result import CONFIDENCE, Chance, RiskCurve, Stochastic
from syneco.views.layout import Terms, table
from syneco.views.numbers import counted, short

INTERVAL = f"{CONFIDENCE:.0%} interval"
STARTS_THERE = "starts there"
_METHODS = {
    Method.DIFFUSION: "Itô noise by Platen's scheme",
    Method.MAP: "the map with its noise",
    Method.GILLESPIE: "whole individuals by Gillespie's exact method",
}
_ROUNDING = 9  # decimals: what lies beyond them must not push an interval's end outwards


def how_to_add_chance(model: Model, in_editor: bool = False) -> str:
    """For a model whose runs are all alike: what to write in its file, or in the editor."""
    name = model.species[0]
    if in_editor:
        where, noise, death = "press E and add", f"noise {name} = 0.1*{name}", f"{name} -> 0 @ 0.5*{name}"
    else:
        where, noise = "add to its file", f'[noise]\n  {name} = "0.1*{name}"'
        death = f'[[reactions]]\n  rate = "0.5*{name}"\n  change = {{ {name} = -1 }}'
    lines = [f"{model.name} has no noise and no reactions, so all its runs are alike."]
    lines += [f"For a varying environment, {where}:", f"  {noise}"]
    if not model.discrete:
        lines += ["For whole individuals, replace the equations by births and deaths, such as:", f"  {death}"]
    return "\n".join(lines)


def chance_parts(chance: Chance) -> tuple[str, str]:
    """The share and its interval, to the first digit that is in doubt. The interval is rounded outwards."""
    share, low, high = (100 * value for value in (chance.probability, chance.low, chance.high))
    doubt = min(gap for gap in (share - low, high - share) if gap > 0)
    places = max(0, -math.floor(math.log10(doubt)))
    unit = 10**places
    low, high = math.floor(round(low * unit, _ROUNDING)) / unit, math.ceil(round(high * unit, _ROUNDING)) / unit
    if chance.probability == 0:
        return "no run", f"under {high:.{places}f}%"
    if chance.probability == 1:
        return "every run", f"over {low:.{places}f}%"
    return f"{share:.{places}f}%", f"{low:.{places}f} to {high:.{places}f}%"


def chance_text(chance: Chance) -> str:
    """Such as `31% (28 to 35%)`."""
    return "{} ({})".format(*chance_parts(chance))


def starts_fallen(found: Stochastic, species: str) -> bool:
    """Whether it is at or below the threshold from the first, which leaves nothing to chance."""
    return bool(found.risk[species].probability[0] == 1)


def fall_text(below: float, by: float | None = None) -> str:
    """What the chances are of."""
    return f"falling to {short(below, 7)}" + ("" if by is None else f" by t = {short(by, 7)}")


def lead_text(below: float, by: float, where: str = "") -> str:
    """What goes before a list of risks."""
    return f"Chance of {fall_text(below, by)}{where}, with its {INTERVAL}"


def most_at_risk(chances: Mapping[str, Chance | None], most: int | None, chosen: str = "") -> list[str]:
    """At most so many species, in the model's order. A `chosen` one is among them whatever its risk."""
    by_risk = sorted(chances, key=lambda name: -chance.probability if (chance := chances[name]) else math.inf)
    kept = set(sorted(by_risk, key=lambda name: name != chosen)[:most])
    return [name for name in chances if name in kept]


def risks_text(chances: Mapping[str, Chance | None], most: int | None = None, chosen: str = "") -> str:
    """None stands for a species that starts at the threshold. If there are too many, those most at risk are kept."""
    kept = most_at_risk(chances, most, chosen)
    texts = [f"{name} {chance_text(own) if own else STARTS_THERE}" for name, own in chances.items() if name in kept]
    return "; ".join([*texts, f"and {len(chances) - len(kept):,} more"] if len(kept) < len(chances) else texts)


def risks_at(found: Stochastic, index: int = -1) -> dict[str, Chance | None]:
    """Each species' risk by one of the times, for `risks_text`."""
    return {name: None if starts_fallen(found, name) else risk.at(index) for name, risk in found.risk.items()}


def method_text(found: Stochastic | RiskCurve) -> str:
    """How many runs there are so far, of what kind, and from which seed."""
    runs = counted(found.runs, "run") if found.finished else f"{found.runs:,} of {found.sampling.runs:,} runs"
    if isinstance(found, RiskCurve):
        return f"{runs} at each of {len(found.values):,} values, seed {found.sampling.seed}: {_METHODS[found.method]}."
    step = f", step {short(found.step.step, 2)}" if found.step else ""
    return f"{runs}, seed {found.seed}: {_METHODS[found.method]}{step}."


def zero_hint(found: Stochastic | RiskCurve, remedy: str) -> list[str]:
    """A risk of 0 reads as safety, though noise that shrinks with a population never takes it to exactly 0."""
    if found.sampling.below or found.method is Method.GILLESPIE:
        return []
    if all(risk.probability.any() for risk in found.risk.values()):
        return []
    return [f"A population may dwindle and never reach 0: {remedy}."]


def risk_lines(lead: str, risks: str) -> list[RenderableType]:
    """What the chances are of, and beneath that the chances."""
    return [Text(f"{lead}:"), Styled(Terms(risks), "bold")]


def method_line(found: Stochastic | RiskCurve, is_stopped: bool) -> Text:
    """`method_text`, marked if the missing runs will not come."""
    if is_stopped and not found.finished:
        return Text(f"Stopped at {method_text(found)}", "warning")
    return Text(method_text(found), "faint")


def curve_cells(found: RiskCurve, species: Sequence[str]) -> list[list[str]]:
    """A row for each value: itself, and then the risk of each of these species."""
    return [
        [short(value, 6), *(chance_text(found.risk[name].at(index)) for name in species)]
        for index, value in enumerate(found.values.tolist())
    ]


def curve_table(found: RiskCurve, model: Model, species: Sequence[str]) -> RenderableType:
    """The risks at each value."""
    built = table([model.label(found.parameter), *species], right=range(len(species) + 1))
    for cells in curve_cells(found, species):
        built.add_row(*map(Text, cells))
    return built
