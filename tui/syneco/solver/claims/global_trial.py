"""The claim that one equilibrium attracts every positive start, tried at one set of values."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from syneco.model import limits
from syneco.model.claim import GlobalClaim
from syneco.model.model import Model
from syneco.solver.algebra.precise import Constants, fraction, rational
from syneco.solver.attractors.classify import classify_attractor
from syneco.solver.attractors.limit_set import LimitSet, Regime
from syneco.solver.attractors.starts import far_starts
from syneco.solver.claims.witness import Holds, Silent, Trial, Witness, is_confirmed, listed, on_face, started_at
from syneco.solver.engine.outcome import Outcome
from syneco.solver.equilibria.enclosure import enclosure
from syneco.solver.equilibria.equilibrium import Equilibria, Equilibrium, Stability
from syneco.solver.equilibria.faces import ExactFaces
from syneco.solver.proofs.certify import GlobalStability, certify
from syneco.solver.proofs.diagonal_stability import dissipation, is_semidefinite
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import quick_run
from syneco.solver.structure.dynamics import float_start
from syneco.solver.structure.lotka_volterra import as_lotka_volterra
from syneco.solver.structure.scales import species_scales
from syneco.solver.structure.totals import on_simplices

_FAR_STARTS = 15
_MOST_STEPS = 8000  # for each run, since a claim is tried at dozens of values
_SAME_STATE = 1e-3
_RARE = 1e-9
_DAMPED = 1e-3  # per turn. Where even the equilibrium is damped less, a slow spiral could pass for a cycle


def global_trial(model: Model, claim: GlobalClaim) -> Trial:
    found = listed(model)
    rows = [row for row in on_face(found, claim.present) if row.feasible]
    if any(set(continuum.species) == set(claim.present) for continuum in found.continua):
        return Silent("With these species there is a continuum of equilibria, and no single one.")
    if not rows and (not found.complete or (found.undefined_at_zero and not claim.present)):
        return Silent("No such equilibrium was found, but one could not be ruled out.")
    certificate = certify(model, found)
    if rows and certificate.verdict is GlobalStability.PROVED and certificate.label in [row.label for row in rows]:
        return _weights(model, claim) if claim.weights else Holds(True)
    witness = None
    if not rows:
        witness = Witness(model, "That equilibrium is not feasible.")
    elif all(row.stability is Stability.UNSTABLE and is_confirmed(model, found, row) for row in rows):
        witness = Witness(model, f"{rows[0].label} is unstable.", computed=rows[0].eigenvalues)
    elif certificate.verdict is GlobalStability.DISPROVED and _rests_on_confirmed_rows(model, found):
        witness = Witness(model, certificate.reason)
    escape = _blow_up(model)
    if witness or escape:
        witness = witness or Witness(model, "")
        return replace(witness, finding=f"{witness.finding} {escape}".strip())
    return _weights(model, claim) if claim.weights else _from_far_starts(model, found, rows)


def _rests_on_confirmed_rows(model: Model, found: Equilibria) -> bool:
    rows = (found[row] for row in found.where(*Stability))
    telling = (row for row in rows if row.stability is Stability.STABLE or row.present == found.species)
    return all(is_confirmed(model, found, row) for row in telling)


def _blow_up(model: Model) -> str:
    run = quick_run(model, Settings(points=2))
    escapes = run.outcome is Outcome.BLOW_UP and min(model.initial.values()) > 0 and not run.negative
    return f"The populations blow up at t = {run.end:.4g}." if escapes else ""


def _from_far_starts(model: Model, found: Equilibria, rows: list[Equilibrium]) -> Trial:
    """Looks for another attractor. A run that is only low, or slow, shows nothing."""
    starts = np.c_[float_start(model), far_starts(model, _FAR_STARTS)]
    starts = starts[:, (starts > 0).all(axis=0)]
    ends = classify_attractor(on_simplices(model), dict(zip(model.species, starts)), _MOST_STEPS) if starts.size else []
    row = max(rows, key=lambda row: row.stability is Stability.STABLE)
    arrived, suspect = 0, None
    for start, end in zip(starts.T, ends):
        if end.regime is Regime.REST and np.allclose(end.points, list(row.state.values()), rtol=_SAME_STATE, atol=0):
            arrived += 1
        elif (end.regime.swings or end.regime in (Regime.REST, Regime.UNBOUNDED)) and not (end.points < 0).any():
            if witness := _elsewhere(started_at(model, start), found, row, end):
                return witness
            if end.regime is not Regime.IRREGULAR:  # which is also what a very slow spiral looks like
                suspect = f"From ({', '.join(f'{value:.4g}' for value in start[:6])}) the run seems to end elsewhere"
    if suspect:
        return Silent(f"{suspect}, but that could not be confirmed.", is_suspect=True)
    return Holds() if arrived else Silent("No run was seen to come to rest there, and none to end elsewhere.")


def _elsewhere(model: Model, found: Equilibria, row: Equilibrium, end: LimitSet) -> Witness | None:
    """Only for an end that more time cannot undo. The witness runs long enough to show it."""
    until = Fraction(f"{2 * end.t:.2g}")
    model = model.with_values(until=min(round(until), limits.MAP_STEPS) if model.discrete else until)
    if end.regime is Regime.CYCLE and end.period and end.period > _DAMPED * (row.return_time or np.inf):
        return Witness(model, f"From this positive start the run ends on a cycle of period {end.period:.5g}.")
    if end.regime is Regime.UNBOUNDED and quick_run(model, Settings(2)).outcome in (Outcome.BLOW_UP, Outcome.OVERFLOW):
        return Witness(model, "From this positive start the run leaves every bound.")
    if end.regime is not Regime.REST:
        return None
    state = end.points[0].tolist()
    if not end.present and (end.exponent < 0 if end.exponent is not None else found.undefined_at_zero):
        return Witness(model, "From this positive start all die out.")
    if (end.exponent or 0) < 0 and enclosure(model, state):
        return Witness(model, "From this positive start the run comes to rest elsewhere.", computed=tuple(state))
    return None


def _weights(model: Model, claim: GlobalClaim) -> Trial:
    """Looks for a positive state at which V rises, and checks it exactly."""
    linear = as_lotka_volterra(model.system)
    if linear is None or model.discrete:
        return Silent("Weights are checked for flows with linear interactions, unlike this model.")
    exact = ExactFaces(model, linear)
    rest = exact.state(tuple(map(model.species.index, claim.present)))
    weights = Constants(model.parameters).each(map(model.system.expand, claim.weights.values()))
    printed = tuple(map(float, weights))
    if min(weights) <= 0:
        return Witness(model, "A weight is not positive.", printed)
    form = dissipation(exact.effects, weights)
    if rest is None or is_semidefinite(form):
        return Holds() if rest else Silent("There is no single equilibrium with these species.")
    working = tuple(map(float, certify(model, listed(model)).weights.values()))
    centre = np.array(list(map(float, rest)))
    sizes = np.where(centre > 0, centre, species_scales(model))
    direction = np.linalg.eigh(sizes * np.array(form.tolist(), dtype=float) * sizes[:, None])[1][:, 0]
    for stride in (sign * 10.0**k for k in (0, -1, 1, -2, 2, -3, 4, -6) for sign in (1, -1)):
        values = np.maximum(centre + stride * sizes * direction, _RARE * abs(stride) * sizes)
        point = [rational(Fraction(f"{value:.6g}")) for value in values]
        rise = sum(d * (x - at) * g for d, x, at, g in zip(weights, point, rest, exact.per_capita_growth(point)))
        if rise > 0:
            start = model.with_values(dict(zip(model.species, map(fraction, point))))
            finding = f"With the printed weights V rises at this start, at the rate {float(rise):.3g}."
            if working:
                finding += " The computed weights work."
            return Witness(start, finding, printed, working)
    return Silent("The weights leave V free to rise, but no positive state was found at which it does.")
