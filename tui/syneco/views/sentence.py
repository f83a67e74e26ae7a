"""One plain sentence on what it all means."""

from collections.abc import Sequence

from syneco.solver.certify import DISPROVED, PROVED
from syneco.solver.equilibrium import NO_METHOD
from syneco.solver.run import Run, least_repeat
from syneco.solver.summary import Summary
from syneco.views.numbers import listing, short

_COUNTS = {3: "three", 4: "four", 5: "five", 6: "six"}


def who_survives(species: Sequence[str], present: Sequence[str]) -> str:
    if not present:
        return f"{species[0]} dies out" if len(species) == 1 else "All die out"
    if len(present) < len(species):
        if len(present) > 3:
            return f"{len(present)} of {len(species)} species survive"
        return f"Only {listing(present)} survive{'s' * (len(present) == 1)}"
    count = len(species)
    return (
        f"{species[0]} settles"
        if count == 1
        else "Both coexist"
        if count == 2
        else f"All {_COUNTS.get(count, count)} coexist"
    )


def ending_text(run: Run) -> str | None:
    words = {"blow-up": "Blows up", "overflow": "Outgrows any float", "failed": "The run fails"}
    return f"{words[run.outcome]} at t = {short(run.end)}" if run.outcome in words else None


def _trouble(run: Run) -> str | None:
    for name, t in run.negative.items():
        return f"{name} goes negative at t = {short(t)}" if t else f"{name} starts negative"
    return ending_text(run)


def _cycle(summary: Summary) -> str | None:
    if not (summary.run and summary.model.discrete):
        return None
    period = least_repeat(summary.run.path, 1e-6 * abs(summary.run.path[-1]).max(), 16)
    return f"The run repeats every {period} steps" if period and period > 1 else None


def sentence(summary: Summary) -> str:
    found, certificate = summary.found, summary.certificate
    trouble = summary.run and (_trouble(summary.run) or _cycle(summary))
    stable, marginal = found.where("stable"), found.where("marginal")
    if found.method == NO_METHOD:
        return f"{trouble}." if trouble else "The equations change with time: there are runs, but no equilibria."
    if certificate.verdict == PROVED:
        present = [name for name, value in certificate.state.items() if value]
        outcome = f"{who_survives(found.species, present)} at {certificate.label}, from any positive start."
        return f"{outcome} Here {trouble}." if summary.run and summary.run.negative else outcome
    if stable:
        labels = listing(map(found.label, stable[:50]))
        if trouble:
            return f"{trouble} from this start, although {labels} {'are' if stable[1:] else 'is'} stable."
        if stable[1:]:
            return f"The start decides: {labels} are {'all' if stable[2:] else 'both'} stable."
        reach = "but not from every start" if certificate.verdict == DISPROVED else "at least from starts near it"
        return f"{who_survives(found.species, found[stable[0]].present)} at {labels}, {reach}."
    if any(continuum.feasible for continuum in found.continua):
        state = "there is a continuum of equilibria, and no single one attracts"
    elif marginal:
        row = found[marginal[-1]]
        is_neutral = row.kind == "centre" and certificate.verdict == DISPROVED
        state = (
            f"runs circle {row.label} and never settle"
            if is_neutral
            else f"{row.label} is marginal, so its eigenvalues do not decide"
        )
    else:
        state = "no feasible state is stable" if found.complete else "no stable feasible state was found"
        if not trouble and found.complete:
            state += ", so almost no run comes to rest"
    return f"{trouble}: {state}." if trouble else f"{state[0].upper()}{state[1:]}."
