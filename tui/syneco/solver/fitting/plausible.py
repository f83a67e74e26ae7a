"""How sure the long-run outcome is: the same analysis on many fits that the counts also allow.

Each is the best fit to the counts plus fresh noise of the residuals' size, which is randomised maximum likelihood
(Kitanidis, 1995). Unlike draws from the covariance, these follow a curved valley, and stop at an edge.
"""

from collections import Counter
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from syneco.errors import listing
from syneco.model.counts import Series
from syneco.model.model import Model
from syneco.solver.arrays import Array
from syneco.solver.attractors.classify import classify_attractor
from syneco.solver.attractors.limit_set import Regime
from syneco.solver.equilibria.find import QUICK_SECONDS, equilibria
from syneco.solver.fitting.marquardt import descend
from syneco.solver.fitting.optimum import Optimum
from syneco.solver.fitting.problem import Problem
from syneco.solver.fitting.profiles import End, Profiles
from syneco.solver.fitting.result import Fit
from syneco.solver.fitting.search import Optima, revived
from syneco.solver.fitting.shooting import ROUGH, Shooting
from syneco.solver.structure.pruning import pruned
from syneco.solver.structure.totals import conserved_totals
from syneco.solver.sweeps.cells import Cell, Fate, LongRunOutcome
from syneco.solver.sweeps.outcomes import as_outcomes, by_equilibria, stable_fates, with_run

DRAWS = 200
_STEPS, _GAIN = 30, 0.02  # the gain is in τ²
_MOST_KNOWN = 96
_CHANCE_ZEROS = 2
_STEPS_OF_A_RUN = (1500, 20_000)  # the first mostly shows that it swings, though not whether that is chaos
_BLIND_RANGE = np.log(100.0)  # either way, along what the counts cannot see


def plausible_points(problem: Problem, optimum: Optimum, found: Profiles, optima: Optima, seed: int) -> Array:
    dice, spread, shooting = np.random.default_rng(seed), optimum.spread, Shooting(problem, ROUGH)
    spreads = spread * np.sqrt(optimum.freedom / dice.chisquare(optimum.freedom, DRAWS))  # it is itself an estimate
    shifts = spreads[:, None] * dice.normal(size=(DRAWS, len(optimum.residuals)))
    # Each starts from the known point that suits it best, so that separate optima and flat valleys get their share.
    known = np.concatenate([optima.points[optima.squares < found.threshold], *(s.points for s in chain(*found.sides))])
    inner = known[np.linalg.norm(known - optima.centre, axis=1).argmin()]
    is_near = (np.abs(known - optimum.point)[:, optimum.is_blind] < _BLIND_RANGE).all(axis=1)
    known = dice.permutation(known[is_near])[:_MOST_KNOWN]
    residuals, jacobians = shooting(np.vstack([known, inner]))
    with np.errstate(all="ignore"):
        squares = np.nan_to_num((residuals**2).sum(axis=1) + 2 * shifts @ residuals.T, nan=np.inf)[:, :-1]
        inner = revived(inner, np.nan_to_num(jacobians[-1].T @ jacobians[-1]), optima.centre, spread)
    starts = known[(squares + _GAIN * spread**2 * dice.gumbel(size=squares.shape)).argmin(axis=1)]
    if any(side.end is End.OPEN for side in chain(*found.sides)):
        # No descent leaves an edge, where there is no slope, or gets all the way to one. So each also starts inside.
        starts, shifts = np.vstack([starts, np.tile(inner, (DRAWS, 1))]), np.tile(shifts, (2, 1))
    fits = descend(shooting, starts, _STEPS, _GAIN / len(optimum.residuals), shifts=shifts, eagerness=100)
    better = fits.squares.reshape(-1, DRAWS).argmin(axis=0) * DRAWS + np.arange(DRAWS)
    return np.asarray(fits.points[better[np.isfinite(fits.squares[better])]])


def with_outcomes(fit: Fit, values: dict[str, Array]) -> Fit:
    """`values` are those of the best fit, and then of each plausible one.

    An outcome has the stable equilibria, and where the fit's own solution ends. That solution is all of it where the
    initial condition picks one of infinitely many equilibria.
    """
    model, count = pruned(fit.model, values), len(next(iter(values.values())))
    parameters = {name: own for name, own in values.items() if name not in model.species}
    by_runs = not (parameters and by_equilibria(model, list(parameters)))
    by_runs = by_runs or bool(conserved_totals(model, tuple(values))) or _has_a_continuum(model)
    stable, is_open = ([[]] * count, np.ones(count, dtype=bool)) if by_runs else stable_fates(model, parameters, count)
    fates, reached = list(stable), [own[0] if len(own) == 1 else Fate(Cell.UNDECIDED) for own in stable]
    left = np.flatnonzero(is_open | [len(own) != 1 for own in stable])
    for steps in _STEPS_OF_A_RUN:
        ends = classify_attractor(model, {name: own[left] for name, own in values.items()}, steps) if left.size else []
        for run, end in zip(left.tolist(), ends):
            fates[run] = with_run(stable[run], end)
            reached[run] = fates[run][0] if len(fates[run]) == 1 else Fate.of(end)
        left = (
            left[[end.regime is Regime.UNDECIDED and len(stable[run]) != 1 for run, end in zip(left, ends)]]
            if ends
            else left
        )
    (best, *outcomes), (_, *ended) = as_outcomes(fates, model), as_outcomes(([own] for own in reached), model)
    lasting = Counter(name for outcome in ended for name in outcome.fates[0].present)
    if back := [own.name for own in fit.counts.series if _has_vanished(own) and 2 * lasting[own.name] > len(ended)]:
        best, *outcomes = as_outcomes([[Fate(Cell.UNDECIDED)]] * count, model)
        ended = outcomes
        warning = (
            f"The counts of {listing(back)} end in zeros, which most fits take for a trough. The counts do not show a "
            "return, and this model may be unable to describe an extinction, so the outcome is undecided."
        )
        fit = replace(fit, warnings=(*fit.warnings, warning))
    return replace(fit, best_outcome=best, outcomes=_shares(outcomes), reached_outcomes=_shares(ended))


def _has_vanished(series: Series) -> bool:
    """Whether it ends in more zeros than it has ever come back from."""
    gaps = [len(list(own)) * is_zero for is_zero, own in groupby(value <= 0 for value in series.values)]
    return gaps[-1] > max([_CHANCE_ZEROS, *gaps[1:-1]])


def _shares(outcomes: list[LongRunOutcome]) -> dict[LongRunOutcome, float]:
    return {outcome: count / len(outcomes) for outcome, count in Counter(outcomes).most_common()}


def _has_a_continuum(model: Model) -> bool:
    """As the susceptibles of an epidemic have, once it is over."""
    found = () if model.system.is_driven else equilibria(model, seconds=QUICK_SECONDS).continua
    return any(continuum.feasible is not False for continuum in found)
