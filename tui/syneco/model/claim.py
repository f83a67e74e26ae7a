"""Printed statements about a model. A claim holds what was printed, never a verdict."""

from dataclasses import dataclass, field
from fractions import Fraction

from syneco.model.expression import Expression
from syneco.model.frozen import Frozen


@dataclass(frozen=True, kw_only=True)
class _Claim:
    id: str
    where: str = ""
    when: tuple[Expression, ...] = ()


@dataclass(frozen=True, kw_only=True)
class StateClaim(_Claim):
    """This point is at rest, or comes back after `period` steps."""

    kind = "state"
    state: Frozen[Expression]
    period: int = 1


@dataclass(frozen=True, kw_only=True)
class EigenvalueClaim(_Claim):
    """These are the eigenvalues where just these species are present."""

    kind = "eigenvalues"
    present: tuple[str, ...]
    values: tuple[Expression, ...]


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


@dataclass(frozen=True, kw_only=True)
class ReversalClaim(_Claim):
    """One species overtakes another at time t."""

    kind = "reversal"
    scenario: str | None
    overtaker: str
    overtaken: str
    t: Fraction
    tolerance: Fraction = Fraction(1, 10)


Claim = StateClaim | EigenvalueClaim | StabilityClaim | GlobalClaim | ReversalClaim
