"""Which species a diagram shows, until the user chooses."""

from functools import lru_cache

from syneco.model.expression import names
from syneco.model.model import Model
from syneco.model.system import System
from syneco.solver.continuation.bifurcation import Diagram

FEW_SPECIES = 4
"""With no more, the first is drawn, and the others are a key or two away."""


def telling_species(model: Model, diagram: Diagram) -> int:
    """The place of the one that the parameter acts on. If no stable state has that, of one that invades or is lost."""
    if len(model.species) <= FEW_SPECIES:
        return 0
    acted_on = _acted_on(model.system, diagram.axis.name)
    lasting = {name for branch in diagram.branches if (branch.exponents < 0).any() for name in branch.present}
    lasting.update(name for attractor in diagram.attractors for name in attractor.present)
    changing = [name for event in diagram.events if event.on_stable for name in event.species]
    options = [*(name for name in acted_on if name in lasting), *changing, *acted_on, model.species[0]]
    return model.species.index(options[0])


@lru_cache(maxsize=4)
def _acted_on(system: System, parameter: str) -> list[str]:
    return [name for name, rate in zip(system.species, system.rates) if parameter in names(rate)]
