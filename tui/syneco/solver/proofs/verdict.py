"""How firmly a statement about a model is settled."""

from syneco.solver.words import Word


class Verdict(Word):
    PROVED = "proved"
    SUPPORTED = "supported"
    """Tried in numbers with nothing found against it, but not proved."""
    REFUTED = "refuted"
    UNDECIDED = "undecided"
