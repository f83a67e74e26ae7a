"""A bifurcation diagram, and its events in plain words."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.limit_set import Regime
from syneco.solver.continuation.bifurcation import Attractor, Diagram
from syneco.solver.continuation.branches import BifurcationKind, BifurcationPoint, Branch
from syneco.solver.equilibria.equilibrium import face_label
from syneco.views.chart import Chart, Key, Layer, Mark, fitting_span
from syneco.views.layout import Row, labelled, notes
from syneco.views.look import Look, series_style
from syneco.views.model import heading
from syneco.views.numbers import listing, short
from syneco.views.plot import Plot

LETTERS = {
    BifurcationKind.TRANSCRITICAL: "T",
    BifurcationKind.FOLD: "F",
    BifurcationKind.HOPF: "H",
    BifurcationKind.FLIP: "P",
    BifurcationKind.NEIMARK_SACKER: "N",
    BifurcationKind.INFINITY: "I",
}
_NAMES = {BifurcationKind.HOPF: "Hopf", BifurcationKind.NEIMARK_SACKER: "Neimark-Sacker"}
_RUN_WORDS = {
    Regime.REST: "the run comes to rest",
    Regime.CYCLE: "a cycle",
    Regime.QUASI_PERIODIC: "quasi-periodic swings",
    Regime.HETEROCLINIC: "a heteroclinic cycle",
    Regime.CHAOS: "chaos",
    Regime.IRREGULAR: "irregular swings",
    Regime.UNBOUNDED: "unbounded growth",
    Regime.NEGATIVE: "a population goes negative",
    Regime.FAILED: "the run fails",
    Regime.UNDECIDED: "undecided",
}
_LOWEST_EXPONENT = -3  # a superstable orbit's is minus infinity, which would flatten the rest
_BULK, _HEADROOM = 0.9, 4  # with an escape, the scale ends at a few times this quantile of the levels
_LABEL_PLACE, _LABEL_STAGGER = 0.9, 0.08  # shares of a branch's length, so that labels do not collide
_LABEL_GAP = 0.07  # of the chart's height, between a branch and its label


def event_text(event: BifurcationPoint) -> str:
    """What happens at an event, in plain words."""
    side = "above" if event.above else "below"
    period = f", with period about {short(event.period)}" if event.period else ""
    who = listing(event.species)
    if event.kind is BifurcationKind.TRANSCRITICAL:
        if not event.species:
            return f"{event.label} trades stability with another equilibrium"
        if event.on_stable:
            return f"{who} dies out {side} it"
        return f"{who} cannot invade {face_label([value != 0 for value in event.state.values()])} {side} it"
    return {
        BifurcationKind.FOLD: f"two equilibria meet, and are gone {side} it",
        BifurcationKind.HOPF: f"swings around {event.label} grow {side} it{period}",
        BifurcationKind.NEIMARK_SACKER: f"swings around {event.label} grow {side} it{period}",
        BifurcationKind.FLIP: f"steps around {event.label} alternate and grow {side} it",
        BifurcationKind.INFINITY: f"{event.label} grows without bound, and is gone {side} it",
    }[event.kind]


def events_view(diagram: Diagram, events: list[BifurcationPoint], cursor: float | None = None) -> RenderableType:
    """A line for each event. Those that change the outcome stand out."""
    rows: list[Row] = []
    for event in events:
        style = "chosen" if event.value == cursor else "bold" if event.on_stable else "faint"
        where = f"{LETTERS[event.kind]} {diagram.axis.name} = {short(event.value, 7)}"
        rows.append(
            (
                Text(where, style),
                Text(f"{_NAMES.get(event.kind, event.kind)}: {event_text(event)}", "" if event.on_stable else "faint"),
            )
        )
    return labelled(rows) if rows else Text("No bifurcation in this range.", "faint")


def _shown_exponent(attractor: Attractor) -> float:
    """Rounded to the digits that were measured, so that one within its error of 0 reads as 0."""
    exponent, error = attractor.lyapunov or 0.0, attractor.lyapunov_error
    return 0.0 if error is not None and abs(exponent) <= 2 * error else exponent


def attractor_text(attractor: Attractor, model: Model, species: int | None = None) -> str:
    """What the run does at one value, with the range of `species` if that is given."""
    text = f"period {short(attractor.period, 5)}" if attractor.period else _RUN_WORDS[attractor.regime]
    if species is not None and len(attractor.points) > 1:
        own = attractor.points[:, species]
        text += f", {model.species[species]} {short(own.min(), 3)} to {short(own.max(), 3)}"
    return text + (f"; exponent {short(_shown_exponent(attractor), 2)}" if attractor.lyapunov is not None else "")


def attractors_view(diagram: Diagram, model: Model) -> RenderableType:
    """Stretches of like behaviour, where no equilibrium attracts."""
    rows: list[Row] = []
    for (kind, period), group in groupby(
        diagram.attractors, lambda a: (a.regime, a.period if model.discrete else None)
    ):
        stretch = list(group)
        text = _RUN_WORDS[kind]
        if periods := [attractor.period for attractor in stretch if attractor.period]:
            text += f" of period {_range(periods) if period is None else short(period)}"
        if exponents := [_shown_exponent(attractor) for attractor in stretch if attractor.lyapunov is not None]:
            text += f"; Lyapunov exponent {_range(exponents, 2)}"
        rows.append((f"{diagram.axis.name} = {_range([attractor.value for attractor in stretch])}", text))
    return labelled(rows)


def _range(values: list[float], digits: int = 5) -> str:
    return " to ".join(dict.fromkeys((short(min(values), digits), short(max(values), digits))))


def _crossings(branch: Branch, value: float) -> Iterator[tuple[Array, float]]:
    """The states and exponents where the branch passes a value, by interpolation."""
    gaps = branch.values - value
    for row in np.flatnonzero(
        (gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:]) & ((gaps[:-1] != 0) | (np.arange(len(gaps) - 1) == 0))
    ):
        share = gaps[row] / (gaps[row] - gaps[row + 1])
        state, exponent = (
            (1 - share) * table[row] + share * table[row + 1] for table in (branch.states, branch.exponents)
        )
        yield state, float(exponent)


def reading(diagram: Diagram, model: Model, value: float, species: int | None) -> str:
    """What attracts at one value of the parameter."""
    parts = []
    for branch in diagram.branches:
        for state, exponent in _crossings(branch, value):
            if exponent < 0:
                level = "" if species is None else f", {model.species[species]} = {short(state[species], 3)}"
                parts.append(f"{branch.label} stable{level}; exponent {short(exponent, 3)}")
    step = (diagram.axis.high - diagram.axis.low) / (diagram.axis.count - 1)
    nearest = min(diagram.attractors, key=lambda attractor: abs(attractor.value - value), default=None)
    if not parts and nearest and abs(nearest.value - value) <= step:
        at = "" if np.isclose(nearest.value, value) else f"(run at {short(nearest.value)}) "
        parts.append(at + attractor_text(nearest, model, species))
    return " or ".join(parts) or "no stable equilibrium"


def _branch_layers(branch: Branch, heights: Array) -> Iterator[Layer]:
    sides = np.sign(branch.exponents[:-1] + branch.exponents[1:])
    for side in np.unique(sides):
        # A point is drawn if a step on either side of it is of this kind.
        y = np.where(np.r_[sides == side, False] | np.r_[False, sides == side], heights, np.nan)
        style = ("stable", "marginal", "unstable")[int(side) + 1]
        yield Layer(branch.values, y, style, "line" if side < 0 else "dashed", pen="#?."[int(side) + 1])


def diagram_chart(
    diagram: Diagram, model: Model, species: int | None, look: Look, cursor: float | None = None
) -> Chart:
    """One species' level, or with None the largest Lyapunov exponent of what attracts."""
    span, attractors = (diagram.axis.low, diagram.axis.high), diagram.attractors
    solid, dotted = look.pick("⠒⠒⠒", look.frame("▄▄", "##")), look.pick("⠒ ⠒", "..")
    if species is None:
        layers = [Layer(np.array(span), np.zeros(2), "faint", "dashed")]
        layers += [
            Layer(b.values, np.where(b.exponents <= 0, b.exponents, np.nan), "stable", pen="#")
            for b in diagram.branches
        ]
        known = np.array([(a.value, a.lyapunov) for a in attractors if a.lyapunov is not None]).reshape(-1, 2)
        layers.append(Layer(known[:, 0], known[:, 1], series_style(0), "points", pen="*"))
        y_span = fitting_span(np.maximum(np.concatenate([layer.y for layer in layers]), _LOWEST_EXPONENT))
        legend = (Key("", "", "above 0, nearby runs part", "faint"),)
        return Chart(
            span, y_span, diagram.axis.name, "largest Lyapunov exponent", tuple(layers), (), legend, cursor=cursor
        )
    layers = [layer for branch in diagram.branches for layer in _branch_layers(branch, branch.states[:, species])]
    layers.sort(key=lambda layer: layer.style == "stable")
    keys = [Key(solid, "stable", "stable", "faint"), Key(dotted, "unstable", "unstable", "faint")]
    if any(layer.style == "marginal" for layer in layers):
        keys.append(Key(look.pick("⠒ ⠒", "??"), "marginal", "marginal", "faint"))
    points = np.array([(a.value, y) for a in attractors for y in a.points[:, species]]).reshape(-1, 2)
    marks = []
    if len(points) and model.discrete:
        layers.insert(0, Layer(points[:, 0], points[:, 1], series_style(0), "points", pen=":"))
        keys.append(Key(look.pick("⢕⢕", "::"), series_style(0), "orbit", "faint"))
    elif len(points):
        marks = [Mark(x, y, look.pick("○", "o"), series_style(0)) for x, y in points.tolist()]
        keys.append(Key(look.pick("○", "o"), series_style(0), "range of the run", "faint"))
    # An escape to infinity would flatten the rest: scale to even samples of each branch, less the top few.
    levels = [state[species] for b in diagram.branches for v in np.linspace(*span, 41) for state, _ in _crossings(b, v)]
    escapes = any(event.kind is BifurcationKind.INFINITY for event in diagram.events) and levels
    top = (
        [_HEADROOM * np.quantile(levels, _BULK)] if escapes else [b.states[:, species].max() for b in diagram.branches]
    )
    y_span = fitting_span(np.r_[top, points[:, 1]])
    for branch in diagram.branches[::-1][:16]:
        row = int(len(branch.values) * (_LABEL_PLACE - _LABEL_STAGGER * (len(marks) % 8)))
        above = branch.states[row, species] + _LABEL_GAP * y_span[1]
        height = above if above < y_span[1] else branch.states[row, species] - _LABEL_GAP * y_span[1]
        marks.append(Mark(branch.values[row], height, branch.label, "faint", behind=True))
    for event in sorted(diagram.events, key=lambda event: event.on_stable):
        height = min(event.state[model.species[species]], y_span[1])
        marks.append(Mark(event.value, height, LETTERS[event.kind], "chosen" if event.on_stable else "faint"))
    name = model.species[species]
    return Chart(span, y_span, diagram.axis.name, name, tuple(layers), tuple(marks), tuple(keys), cursor=cursor)


def diagram_listing(diagram: Diagram, model: Model, look: Look, height: int) -> RenderableType:
    """For a command: the first species' diagram, its events and its attractors."""
    plot = Plot(diagram_chart(diagram, model, 0, look), height - 4, look)
    events = events_view(diagram, list(diagram.events))
    return Group(heading(model, look), plot, events, attractors_view(diagram, model), *notes(diagram.notes))
