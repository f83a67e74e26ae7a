"""A picture described in the data's own units, apart from how it is drawn."""

import math
from dataclasses import dataclass

import numpy as np

from syneco.solver.arrays import Array
from syneco.views.numbers import short

Span = tuple[float, float]
LARGEST = 1e300


@dataclass(frozen=True, eq=False)
class Layer:
    """`stroke` is `line`, `dashed` or `points`. A `tag` is set along it, and in ASCII it is drawn with `pen`."""

    x: Array
    y: Array
    style: str
    stroke: str = "line"
    tag: str = ""
    pen: str = ""


@dataclass(frozen=True)
class Mark:
    x: float
    y: float
    text: str
    style: str
    behind: bool = False
    """Whether it gives way to anything else in its place."""


@dataclass(frozen=True)
class Key:
    sign: str
    style: str
    text: str
    text_style: str = ""


@dataclass(frozen=True)
class Chart:
    x_span: Span
    y_span: Span
    x_label: str
    y_label: str = ""
    layers: tuple[Layer, ...] = ()
    marks: tuple[Mark, ...] = ()
    legend: tuple[Key, ...] = ()
    log: bool = False
    cursor: float | None = None
    whole_x: bool = False


def fitting_span(values: Array, log: bool = False) -> Span:
    """A range that shows all finite values, with zero on a linear scale."""
    values = np.clip(values[np.isfinite(values) & ((values > 0) | (not log))], -LARGEST, LARGEST)
    if not values.size:
        return (0.1, 10.0) if log else (0.0, 1.0)
    low, high = float(values.min()), float(values.max())
    if log:
        margin = max(1.2, (max(high, 1e-300) ** 0.02) / max(low, 1e-300) ** 0.02)
        return max(low / margin, 1e-308), min(high * margin, 1e308)
    low, high = 1.04 * min(low, 0.0), 1.04 * max(high, 0.0)
    return (low, high) if high - low > 1e-300 else (0.0, 1.0)


def ticks(span: Span, most: int, log: bool = False, whole: bool = False) -> list[tuple[float, str]]:
    """At most `most` round values, with their labels."""
    low, high = span
    if log and high > 10 * low:
        first, last = math.ceil(math.log10(low)), math.floor(math.log10(high))
        multiples = (1, 2, 5) if 3 * (last - first + 1) < most else (1,)
        stride = int(_round_step(max(1, (last - first + 1) / most)))
        values = [m * 10.0**k for k in range(first - 1, min(last, 307) + 1) if k % stride == 0 for m in multiples]
        return [(value, short(value)) for value in values if low <= value <= high]
    step = max(_round_step((high - low) / max(1, most - 1)), whole)
    digits = min(15, max(3, 2 + int(math.log10(max(abs(low), abs(high), step) / step))))
    indices = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    if len(indices) < 2 and most < 8 and not whole:
        return ticks(span, most + 2)
    return [(index * step, short(index * step, digits)) for index in indices]


def _round_step(least: float) -> float:
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= least * (1 - 1e-9))
