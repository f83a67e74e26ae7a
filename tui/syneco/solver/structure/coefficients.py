"""Any model's interaction matrix, as formulas: how each species' growth depends on each other's numbers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

from syneco.errors import ModelError
from syneco.model.calculus import derivative, without_zeros
from syneco.model.evaluate import constant
from syneco.model.expression import TIME, ZERO, Call, Expression, Name, names, substitute
from syneco.model.system import System
from syneco.solver.structure.lotka_volterra import linear_terms
from syneco.solver.words import Word

START, GROWTH = -2, -1
"""The two columns before those of the species."""
_MOST_WORK = 300_000  # operations to differentiate: about half a second


class Measure(Word):
    """The quantity whose slopes are the effects."""

    PER_CAPITA = "growth per head"
    LOG_PER_CAPITA = "log growth per head"
    """In a map of Ricker's form, N exp(r + A N)."""
    CHANGE = "whole equation"
    """Where some species can arise from none, so that it has no growth per head."""


class Cell(NamedTuple):
    row: int
    column: int


@dataclass(frozen=True, eq=False)
class Coefficients:
    """In a Lotka-Volterra model, r and A. Otherwise an effect may depend on the populations."""

    species: tuple[str, ...]
    measure: Measure
    growth: tuple[Expression, ...]
    """With every species rare. It is empty if the measure is not per head."""
    effects: tuple[tuple[Expression, ...], ...]
    is_linear: bool

    @property
    def is_per_head(self) -> bool:
        return self.measure is not Measure.CHANGE

    @property
    def columns(self) -> list[int]:
        return [START, *([GROWTH] if self.is_per_head else []), *range(len(self.species))]

    def formula(self, cell: Cell) -> Expression:
        if cell.column == START:
            return Name(self.species[cell.row])
        return self.growth[cell.row] if cell.column == GROWTH else self.effects[cell.row][cell.column]

    def varies(self, cell: Cell) -> bool:
        """Whether it depends on the populations or on time."""
        return cell.column != START and not self._variables.isdisjoint(names(self.formula(cell)))

    def inputs(self, cell: Cell) -> list[str]:
        """The values that set it. Those that set the fewest other cells come first."""
        return sorted(self._inputs(cell), key=lambda name: len(self.places[name]))

    @cached_property
    def places(self) -> dict[str, list[Cell]]:
        """For each parameter or start, the cells that it sets."""
        found = defaultdict(list)
        for cell in self._cells():
            for name in self._inputs(cell):
                found[name].append(cell)
        return dict(found)

    @cached_property
    def _variables(self) -> frozenset[str]:
        return frozenset((*self.species, TIME))

    def _cells(self) -> Iterator[Cell]:
        columns = self.columns
        return (Cell(row, column) for row in range(len(self.species)) for column in columns)

    def _inputs(self, cell: Cell) -> list[str]:
        formula = self.formula(cell)
        used = [formula.name] if isinstance(formula, Name) else names(formula)
        return used if cell.column == START else [name for name in used if name not in self._variables]


@lru_cache(maxsize=4)
def coefficients(system: System) -> Coefficients | None:
    """Of the equations at rest between events. None if they are nonlinear, and too long to differentiate quickly."""
    system = system.between_events.steady
    measure, rates = _measured(system)
    linear = [linear_terms(rate, frozenset(system.species)) for rate in rates]
    if sum(rate.size for rate, terms in zip(rates, linear) if terms is None) * len(rates) > _MOST_WORK:
        return None
    growth, effects = [], []
    for rate, terms in zip(rates, linear):
        if terms is None:
            terms = {name: derivative(rate, Name(name)) for name in names(rate) if name in system.equations}
            terms[None] = _when_rare(rate, system.species)
        growth.append(terms.get(None, ZERO))
        effects.append(tuple(terms.get(name, ZERO) for name in system.species))
    per_head = () if measure is Measure.CHANGE else tuple(growth)
    return Coefficients(system.species, measure, per_head, tuple(effects), None not in linear)


def _when_rare(rate: Expression, species: tuple[str, ...]) -> Expression:
    """With every species at 0, and so without the parameters of the terms that vanish. If undefined, it stays so."""
    rare = substitute(rate, dict.fromkeys(species, ZERO))
    try:
        constant(rare, {name: Fraction(1, place) for place, name in enumerate(names(rare), 2)})
    except ModelError:
        return rare
    return without_zeros(rare)


def _measured(system: System) -> tuple[Measure, list[Expression]]:
    per_head = [growth for growth in system.growth if growth is not None]
    if len(per_head) < len(system.species):
        return Measure.CHANGE, list(system.rates)
    exponents = [growth.args[0] for growth in per_head if isinstance(growth, Call) and growth.function == "exp"]
    if system.discrete and len(exponents) == len(per_head):
        return Measure.LOG_PER_CAPITA, exponents
    return Measure.PER_CAPITA, per_head
