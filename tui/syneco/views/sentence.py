"""One plain sentence on what it all means."""

from collections.abc import Sequence

import numpy as np

from syneco.solver.equilibria.equilibrium import EquilibriumKind, Method, Stability
from syneco.solver.proofs.certify import GlobalStability
from syneco.solver.runs.run import Run, least_repeat
from syneco.solver.summary import Summary
from syneco.views.numbers import listing, short

_COUNTS = {3: "three", 4: "four", 5: "five", 6: "six"}
_REPEATS = 1e-6  # relative: a map's states this close are the same
_SWINGS = 0.05  # of a population's size: a smaller swing is not worth a mention
_GROWS = 1.5  # the factor over the last part of a run that counts as growth


def who_survives(species: Sequence[str], present: Sequence[str]) -> str:
    """Who is present, as the start of a sentence."""
    if not present:
        return f"{species[0]} dies out" if len(species) == 1 else "All die out"
    if len(present) < len(species):
        if len(present) > 3:
            return f"{len(present)} of {len(species)} species survive"
        return f"Only {present[0]} survives" if len(present) == 1 else f"Only {listing(present)} survive"
    count = len(species)
    return (
        f"{species[0]} settles"
        if count == 1
        else "Both coexist"
        if count == 2
        else f"All {_COUNTS.get(count, count)} coexist"
    )


def ending_text(run: Run) -> str | None:
    """How and when the run ended early; None if it did not."""
    words = {"blow-up": "Blows up", "overflow": "Outgrows any float", "failed": "The run fails"}
    return f"{words[run.outcome]} at t = {short(run.end)}" if run.outcome in words else None


def _trouble(run: Run) -> str | None:
    for name, t in run.negative.items():
        return f"{name} goes negative at t = {short(t)}" if t else f"{name} starts negative"
    return ending_text(run)


def _motion(summary: Summary, run: Run) -> str | None:
    """What a run that came to no harm is doing at its end, where that is plain."""
    if not np.ptp(run.path, axis=0).any():
        return "The run stays at its start"
    if summary.model.discrete and (period := least_repeat(run.path, _REPEATS * abs(run.path[-1]).max(), 16)):
        return f"The run repeats every {period} steps" if period > 1 else None
    late = run.path[run.path_t >= run.end / 3]
    own = late[:, np.ptp(late, axis=0).argmax()]
    if (np.diff(np.sign(own - (own.min() + own.max()) / 2)) != 0).sum() >= 3 and np.ptp(own) > _SWINGS * abs(own).max():
        return "The run keeps swinging"
    return "The run keeps growing" if own[-1] == own.max() > _GROWS * own[len(own) // 2] > 0 else None


def sentence(summary: Summary) -> str:
    """The strongest thing that can be said: a proof, then stable states, then what the run does."""
    found, certificate = summary.found, summary.certificate
    trouble = summary.run and _trouble(summary.run)
    stable, marginal = found.where(Stability.STABLE), found.where(Stability.MARGINAL)
    if found.method is Method.NONE:
        return f"{trouble}." if trouble else "The equations change with time: there are runs, but no equilibria."
    if certificate.verdict is GlobalStability.PROVED:
        present = [name for name, value in certificate.state.items() if value]
        outcome = f"{who_survives(found.species, present)} at {certificate.label}, from any positive start."
        return f"{outcome} Here {trouble}." if summary.run and summary.run.negative else outcome
    is_disproved = certificate.verdict is GlobalStability.DISPROVED
    if stable:
        labels = listing(map(found.label, stable[:50]))
        if trouble:
            return f"{trouble} from this start, although {labels} {'are' if stable[1:] else 'is'} stable."
        if stable[1:]:
            return f"The start decides: {labels} are {'all' if stable[2:] else 'both'} stable."
        reach = "but not from every start" if is_disproved else "at least from starts near it"
        return f"{who_survives(found.species, found[stable[0]].present)} at {labels}, {reach}."
    if any(continuum.feasible for continuum in found.continua):
        state = "there is a continuum of equilibria, and no single one attracts"
    elif marginal and found[marginal[-1]].kind is EquilibriumKind.CENTRE and is_disproved:
        state = f"runs circle {found.label(marginal[-1])} and never settle"
    elif marginal:
        state = f"no state is sure to attract, and {found.label(marginal[-1])} is marginal"
    else:
        state = "no feasible state is stable" if found.complete else "no stable feasible state was found"
        trouble = trouble or (summary.run and _motion(summary, summary.run))
    return f"{trouble}: {state}." if trouble else f"{state[0].upper()}{state[1:]}."
