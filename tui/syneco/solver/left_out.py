"""What each kind of analysis leaves out of a model, and the words that say so wherever its result is shown."""

from enum import Enum, auto

from syneco.errors import listing
from syneco.model.system import System
from syneco.solver.words import Word


class Scope(Enum):
    EQUATIONS = auto()
    """Equilibria, formulas and perturbations, which are of the equations between events."""
    RUNS = auto()
    """Whatever follows runs without chance: these have their events."""


class Part(Word):
    EVENTS = "events"
    NOISE = "noise"
    REACTIONS = "reactions"


_NAMES = {Part.EVENTS: "the events", Part.NOISE: "the noise", Part.REACTIONS: "the chance in the reactions"}


def left_out(system: System, scope: Scope | None) -> list[Part]:
    """Nothing, if there is no scope."""
    events = system.events if scope is Scope.EQUATIONS else ()
    has = {Part.EVENTS: events, Part.NOISE: system.noise, Part.REACTIONS: system.reactions}
    return [part for part, own in has.items() if scope and own]


def left_out_notes(system: System, scope: Scope | None, subject: str = "This") -> list[str]:
    """One sentence, or none."""
    parts = left_out(system, scope)
    return [f"{subject} leaves out {listing(_NAMES[part] for part in parts)}."] if parts else []
