"""Printed statements about a model. A claim holds what was printed, never a verdict."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from syneco.model.expression import Call, Expression, number
from syneco.model.frozen import Frozen

IMAGINARY_UNIT = Call("sqrt", (number(-1),))
_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
IMAGINARY = re.compile(rf"(?<![\w.])({_UNSIGNED})\s*i\b")
DECIMAL = re.compile(rf"[-+]?\s*{_UNSIGNED}(?:\s*[-+]\s*{_UNSIGNED}\s*\*?\s*i|\s*i)?", re.ASCII)
"""A plain number, real or complex."""


@dataclass(frozen=True, kw_only=True)
class _Claim:
    id: str
    where: str = ""
    when: tuple[Expression, ...] = ()
    scenario: str | None = None
    """If one is named, the claim is about its values alone."""

    @property
    def formulas(self) -> tuple[Expression, ...]:
        """Those that were printed."""
        return ()


@dataclass(frozen=True, kw_only=True)
class _NumbersClaim(_Claim):
    decimals: tuple[str, ...] = ()
    """The text of each value that is a plain decimal, since its last zeros count; for a formula it is empty."""
    tolerance: Fraction | None = None

    @property
    def is_rounded(self) -> bool:
        """Whether its numbers are, where no parameter is free."""
        return self.tolerance is not None or any(real for real, _ in self.last_digits())

    def last_digits(self) -> list[tuple[Fraction, Fraction]]:
        """One unit of the last digit of each real and imaginary part; 0 for what is exact.

        A lone digit such as 0 or 2 is read to the places of the finest decimal beside it.
        """
        parts = [[_unit(part) for part in re.findall(_UNSIGNED, text)] for text in self.decimals]
        finest = min((unit for units in parts for unit in units if 0 < unit < 1), default=Fraction(0))
        return [(units[0] or finest, units[-1] or finest) if units else (Fraction(0),) * 2 for units in parts]


def _unit(decimal: str) -> Fraction:
    return Fraction(0) if len(decimal) == 1 else Fraction(10) ** int(Decimal(decimal).as_tuple().exponent)


@dataclass(frozen=True, kw_only=True)
class StateClaim(_NumbersClaim):
    """This point is at rest, or comes back after `period` steps."""

    kind = "state"
    state: Frozen[Expression]
    period: int = 1

    @property
    def formulas(self) -> tuple[Expression, ...]:
        return tuple(self.state.values())


@dataclass(frozen=True, kw_only=True)
class EigenvalueClaim(_NumbersClaim):
    """These are the eigenvalues where just these species are present."""

    kind = "eigenvalues"
    present: tuple[str, ...]
    values: tuple[Expression, ...]

    @property
    def formulas(self) -> tuple[Expression, ...]:
        return self.values


@dataclass(frozen=True, kw_only=True)
class StabilityClaim(_Claim):
    """Wherever that equilibrium is feasible, it is `stable` or `unstable`."""

    kind = "stability"
    present: tuple[str, ...]
    stability: str


@dataclass(frozen=True, kw_only=True)
class GlobalClaim(_Claim):
    """That equilibrium is feasible and attracts every positive start; any weights show it."""

    kind = "global"
    present: tuple[str, ...]
    weights: Frozen[Expression] = field(default_factory=Frozen)

    @property
    def formulas(self) -> tuple[Expression, ...]:
        return tuple(self.weights.values())


@dataclass(frozen=True, kw_only=True)
class ReversalClaim(_Claim):
    """One species overtakes another at time t."""

    kind = "reversal"
    overtaker: str
    overtaken: str
    t: Fraction
    tolerance: Fraction = Fraction(1, 10)


Claim = StateClaim | EigenvalueClaim | StabilityClaim | GlobalClaim | ReversalClaim
