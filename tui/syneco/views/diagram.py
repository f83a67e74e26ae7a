"""A bifurcation diagram."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from rich.console import Group, RenderableType

from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.continuation.bifurcation import Diagram
from syneco.solver.continuation.branches import Branch
from syneco.solver.continuation.events import BifurcationKind
from syneco.views.chart import Chart, Key, Layer, Mark, OnPaper, Span, axis_title, fitting_span
from syneco.views.diagram_words import LETTERS, attractor_text, attractors_view, events_view
from syneco.views.layout import notes
from syneco.views.look import Look, series_style
from syneco.views.model import heading
from syneco.views.numbers import first_few, short
from syneco.views.plot import Plot

_LOWEST_EXPONENT = -3  # a superstable orbit's is minus infinity, which would flatten the rest
_BULK, _HEADROOM = 0.9, 4  # with an escape, the scale ends at a few times this quantile of the levels
_LABEL_PLACE, _LABEL_STAGGER = 0.9, 0.08  # shares of a branch's length, so that labels do not collide
_LABEL_GAP = 0.07  # of the chart's height, between a branch and its label
_MOST_LABELS = 16
_LABEL_TRIALS = np.array([0.53, 0.41, 0.65, 0.29, 0.77, 0.17, 0.89, 0.05])  # shares of the range, the middle first
_COINCIDENT, _CLEAR = 0.004, 0.15  # of the height: nearer branches look like one, and farther ones confuse no label


def diagram_values(model: Model) -> int:
    """At how many values a diagram shows runs, unless it is told. A map's are cheap."""
    return 201 if model.discrete else 41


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
        at = "" if np.isclose(nearest.value, value, atol=0) else f"(run at {short(nearest.value)}) "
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
        sources = (Key("-", "stable", "stable equilibrium", stroke="line"),)
        paper = _on_paper(diagram, model, "", (*sources, Key("-", series_style(0), "run", stroke="points")))
        label = "largest Lyapunov exponent"
        return Chart(span, y_span, diagram.axis.name, label, tuple(layers), (), legend, cursor=cursor, paper=paper)
    layers = [layer for branch in diagram.branches for layer in _branch_layers(branch, branch.states[:, species])]
    layers.sort(key=lambda layer: layer.style == "stable")
    keys = [Key(solid, "stable", "stable", "faint", "line"), Key(dotted, "unstable", "unstable", "faint", "dashed")]
    if any(layer.style == "marginal" for layer in layers):
        keys.append(Key(look.pick("⠒ ⠒", "??"), "marginal", "marginal", "faint", "dashed"))
    points = np.array([(a.value, y) for a in attractors for y in a.points[:, species]]).reshape(-1, 2)
    marks = []
    if len(points) and model.discrete:
        layers.insert(0, Layer(points[:, 0], points[:, 1], series_style(0), "points", pen=":"))
        keys.append(Key(look.pick("⢕⢕", "::"), series_style(0), "orbit", "faint", "points"))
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
    for branch in diagram.branches[::-1][:_MOST_LABELS]:
        row = int(len(branch.values) * (_LABEL_PLACE - _LABEL_STAGGER * (len(marks) % 8)))
        above = branch.states[row, species] + _LABEL_GAP * y_span[1]
        height = above if above < y_span[1] else branch.states[row, species] - _LABEL_GAP * y_span[1]
        marks.append(Mark(branch.values[row], height, branch.label, "faint", behind=True))
    for event in sorted(diagram.events, key=lambda event: event.on_stable):
        height = min(event.state[model.species[species]], y_span[1])
        marks.append(Mark(event.value, height, LETTERS[event.kind], "chosen" if event.on_stable else "faint"))
    name = model.species[species]
    kinds = dict.fromkeys(event.kind for event in diagram.events)
    paper = _on_paper(diagram, model, name, tuple(Key(LETTERS[kind], "", event_name(kind)) for kind in kinds))
    paper = replace(paper, labels=tuple(_branch_labels(diagram, species, y_span)))
    if not all(event.on_stable for event in diagram.events):
        paper = replace(paper, note=f"At a grey point no stable state changes. {paper.note}")
    return Chart(
        span, y_span, diagram.axis.name, name, tuple(layers), tuple(marks), tuple(keys), cursor=cursor, paper=paper
    )


def _branch_labels(diagram: Diagram, species: int, y_span: Span) -> Iterator[Mark]:
    """Each where its branch is clearest of the others. Branches that coincide there share one."""
    values = diagram.axis.low + _LABEL_TRIALS * (diagram.axis.high - diagram.axis.low)
    levels = [
        [(branch, float(state[species])) for branch in diagram.branches for state, _ in _crossings(branch, value)]
        for value in values
    ]
    named: set[Branch] = set()
    for branch in diagram.branches[:_MOST_LABELS]:
        places = []
        for value, there in zip(values.tolist(), levels):
            for height in (level for own, level in there if own is branch and y_span[0] <= level <= y_span[1]):
                gaps = [(other, abs(level - height) / (y_span[1] - y_span[0])) for other, level in there]
                along = [other for other, gap in gaps if gap < _COINCIDENT]
                clearance = min([_CLEAR, *(gap for _, gap in gaps if gap >= _COINCIDENT)])
                places.append((-len(along), clearance, value, height, along))
        if places and branch not in named:
            *_, value, height, along = max(places, key=lambda place: place[:2])
            named.update(along)
            text = first_few(list(dict.fromkeys(other.label for other in along)), 4)
            yield Mark(value, height, text, "faint", behind=True)


def event_name(kind: BifurcationKind) -> str:
    """As a manuscript writes it."""
    return kind.title() if kind in (BifurcationKind.HOPF, BifurcationKind.NEIMARK_SACKER) else kind.replace("-", " ")


def _on_paper(diagram: Diagram, model: Model, species: str, keys: tuple[Key, ...]) -> OnPaper:
    note = "" if diagram.finished else "Unfinished: some runs are missing."
    return OnPaper(axis_title(model, diagram.axis.name), axis_title(model, species), keys, note)


def diagram_listing(diagram: Diagram, model: Model, look: Look, height: int, species: int = 0) -> RenderableType:
    """For a command: one species' diagram, its events and its attractors."""
    plot = Plot(diagram_chart(diagram, model, species, look), height - 4, look)
    events = events_view(diagram, list(diagram.events))
    return Group(heading(model, look), plot, events, attractors_view(diagram, model), *notes(diagram.notes))
