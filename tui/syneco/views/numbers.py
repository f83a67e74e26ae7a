"""Numbers and lists as people read them."""

import math
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction

from syneco.model.printer import exact_text
from syneco.views.look import Look


def short(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "inf" if value > 0 else "-inf"
    text = f"{value:.0f}" if 10**digits <= abs(value) < 1e6 else f"{value + 0.0:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def typed(value: Fraction) -> str:
    """As it was typed, unless that is very long."""
    text = exact_text(value)
    return text if len(text) <= 12 else short(float(value), 7)


def complex_text(value: complex, digits: int = 4) -> str:
    if abs(value.imag) <= 1e-9 * abs(value):
        return short(value.real, digits)
    return f"{short(value.real, digits)} {'-' if value.imag < 0 else '+'} {short(abs(value.imag), digits)}i"


def spectrum_text(values: Sequence[complex], look: Look, digits: int = 4) -> str:
    """A conjugate pair is written once."""
    texts = (complex_text(value, digits) for value in values if value.imag >= -1e-9 * abs(value))
    return ", ".join(text.replace(" + ", look.frame(" ± ", " +/- ")) for text in texts)


def listing(names: Iterable[str], most: int = 4) -> str:
    *first, last = names = list(names) or ["none"]
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, singular: str, plural: str | None = None) -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"
