"""One claim tried at one set of parameter values."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from syneco.errors import ModelError
from syneco.model.claim import EigenvalueClaim, GlobalClaim, StabilityClaim, StateClaim
from syneco.model.evaluate import FLOATS, UNDEFINED, Functions, evaluate
from syneco.model.model import Model
from syneco.solver.algebra.precise import Constants, fraction, rational
from syneco.solver.attractors.classify import classify_attractor
from syneco.solver.attractors.limit_set import Regime
from syneco.solver.engine.outcome import Outcome
from syneco.solver.equilibria.equilibrium import Equilibrium, Stability
from syneco.solver.equilibria.faces import ExactFaces
from syneco.solver.equilibria.find import equilibria
from syneco.solver.frozen import Result
from syneco.solver.proofs.certify import GlobalStability, certify
from syneco.solver.proofs.diagonal_stability import dissipation, is_semidefinite
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import quick_run
from syneco.solver.structure.lotka_volterra import as_lotka_volterra

_COMPLEX: Functions = {**FLOATS, "sqrt": cmath.sqrt, "^": pow}


@dataclass(frozen=True)
class Witness(Result):
    """Where a claim fails. `model` has the values loaded; `printed` and `computed` are what disagree there."""

    model: Model
    finding: str
    printed: tuple[complex, ...] = ()
    computed: tuple[complex, ...] = ()


Trial = Witness | bool
"""A witness against the claim; True if it holds here; False if it says nothing here, or this cannot be told."""


def trial(model: Model, claim: StateClaim | EigenvalueClaim | StabilityClaim | GlobalClaim) -> Trial:
    """Try the claim at the model's current values."""
    try:
        if isinstance(claim, StateClaim):
            return _state(model, claim)
        rows = _on_face(model, claim.present)
        if isinstance(claim, EigenvalueClaim):
            return _eigenvalues(model, claim, rows)
        feasible = [row for row in rows if row.feasible]
        return (
            _stability(model, claim, feasible) if isinstance(claim, StabilityClaim) else _global(model, claim, feasible)
        )
    except ModelError:
        return False


def _on_face(model: Model, present: Sequence[str]) -> list[Equilibrium]:
    found = equilibria(model)
    on_face = (found.present == [name in present for name in model.species]).all(axis=1)
    return [found[row] for row in np.flatnonzero(on_face).tolist()]


def _state(model: Model, claim: StateClaim) -> Trial:
    if model.system.forced or (claim.period > 1 and model.system.delays):
        return False
    constants = Constants(model.parameters)
    image = state = constants.each(map(model.system.expand, claim.state.values()))
    for _ in range(claim.period):
        constants.values |= zip(model.species, image)
        image = constants.each(model.system.steady.rates)
    gaps = [after - before * int(model.discrete) for after, before in zip(image, state)]
    allowed = 0 if constants.exact else rational(Fraction(1, 10**25)) * (1 + sum(map(abs, state)))
    if all(abs(gap) <= allowed for gap in gaps):
        return True
    printed = tuple(map(float, state))
    model = model.with_values(dict(zip(model.species, map(_short, printed))))
    if claim.period > 1:
        finding = f"From the printed state, {claim.period} steps lead to the computed one."
        return Witness(model, finding, printed, tuple(map(float, image)))
    rows = _on_face(model, [name for name, value in zip(model.species, state) if value])
    nearest = min(
        (tuple(row.state.values()) for row in rows), key=lambda s: np.abs(np.subtract(s, printed)).sum(), default=()
    )
    name, gap = max(zip(model.species, gaps), key=lambda pair: abs(pair[1]))
    moves = "changes in one step by" if model.discrete else "is changing at the rate"
    return Witness(model, f"At the printed state {name} {moves} {float(gap):.4g}.", printed, nearest)


def _short(value: float) -> Fraction:
    return Fraction(f"{value:.12g}")


def _eigenvalues(model: Model, claim: EigenvalueClaim, rows: list[Equilibrium]) -> Trial:
    values = {name: float(value) for name, value in model.parameters.items()}
    try:
        printed = np.array([evaluate(model.system.expand(v), values, _COMPLEX) for v in claim.values]) + 0j
    except (*UNDEFINED, TypeError):
        return False
    rows = [row for row in rows if row.feasible and len(row.eigenvalues) == len(printed)]
    if not rows or not np.isfinite(printed).all():
        return False
    # The polynomials' coefficients are compared: unlike repeated roots, they are insensitive to rounding.
    size = np.abs(np.poly(-np.abs(printed) - 1e-4 * np.abs(printed).max() - 1e-100))
    if any((np.abs(np.poly(printed) - np.poly(np.array(row.eigenvalues))) <= 1e-7 * size).all() for row in rows):
        return True
    left = list(rows[0].eigenvalues)
    paired = {}
    for k in np.argsort([np.abs(np.subtract(left, value)).min() for value in printed]):
        paired[k] = left.pop(int(np.abs(np.subtract(left, printed[k])).argmin()))
    computed = tuple(paired[k] for k in sorted(paired))
    return Witness(model, f"The eigenvalues at {rows[0].label} differ.", tuple(printed.tolist()), computed)


def _stability(model: Model, claim: StabilityClaim, rows: list[Equilibrium]) -> Trial:
    for row in rows:
        if row.stability not in (claim.stability, Stability.MARGINAL):
            return Witness(model, f"{row.label} is feasible and {row.stability}.", computed=row.eigenvalues)
    return any(row.stability == claim.stability for row in rows)


def _global(model: Model, claim: GlobalClaim, rows: list[Equilibrium]) -> Trial:
    found = equilibria(model)
    if not rows and (not found.complete or (found.undefined_at_zero and not claim.present)):
        return False
    certificate = certify(model, found)
    if rows and certificate.verdict is GlobalStability.PROVED and certificate.label in [row.label for row in rows]:
        return _weights(model, claim) if claim.weights else True
    run = quick_run(model, Settings(points=2))
    escapes = run.outcome is Outcome.BLOW_UP and min(model.initial.values()) > 0
    escape = f" The populations blow up at t = {run.end:.4g}." if escapes else ""
    if not rows:
        return Witness(model, f"That equilibrium is not feasible.{escape}")
    if all(row.stability is Stability.UNSTABLE for row in rows):
        return Witness(model, f"{rows[0].label} is unstable.{escape}", computed=rows[0].eigenvalues)
    if certificate.verdict is GlobalStability.DISPROVED:
        return Witness(model, certificate.reason + escape)
    if escapes:
        return Witness(model, escape.strip())
    if claim.weights:
        return _weights(model, claim)
    return _escaping_run(model, claim, rows[0]) or any(row.stability is Stability.STABLE for row in rows)


def _escaping_run(model: Model, claim: GlobalClaim, row: Equilibrium) -> Witness | None:
    """The run from the model's own start, and from two far from the equilibrium, if one is lost for good."""
    size = np.array([value or 1.0 for value in row.state.values()])
    far = [size * 30.0 ** ((-1) ** (np.arange(len(size)) + k)) for k in (0, 1)]
    for start in [{}, *(dict(zip(model.species, map(_short, values))) for values in far)]:
        sample = model.with_values(start)
        if min(sample.initial.values()) <= 0:
            continue
        (limit,) = classify_attractor(sample)
        if limit.regime is Regime.UNBOUNDED:
            return Witness(sample, "From this positive start the run leaves every bound.")
        if limit.regime is Regime.REST and claim.present and not limit.present:
            return Witness(sample, "From this positive start all die out.")
    return None


def _weights(model: Model, claim: GlobalClaim) -> Trial:
    """Looks for a positive state at which V rises, and checks it exactly."""
    linear = as_lotka_volterra(model.system)
    if linear is None or model.discrete:
        return False
    exact = ExactFaces(model, linear)
    rest = exact.state(tuple(map(model.species.index, claim.present)))
    weights = Constants(model.parameters).each(map(model.system.expand, claim.weights.values()))
    printed = tuple(map(float, weights))
    if min(weights) <= 0:
        return Witness(model, "A weight is not positive.", printed)
    form = dissipation(exact.effects, weights)
    if rest is None or is_semidefinite(form):
        return rest is not None
    working = tuple(map(float, certify(model, equilibria(model)).weights.values()))
    centre = np.array(list(map(float, rest)))
    direction = np.linalg.eigh(np.array(form.tolist(), dtype=float))[1][:, 0]
    for stride in (sign * centre.max(initial=1e-3) * 10.0**k for k in (0, -1, 1, -2, 2, -3, 4, -6) for sign in (1, -1)):
        point = [rational(Fraction(f"{max(value, 1e-9 * abs(stride)):.6g}")) for value in centre + stride * direction]
        rise = sum(d * (x - at) * g for d, x, at, g in zip(weights, point, rest, exact.per_capita_growth(point)))
        if rise > 0:
            start = model.with_values(dict(zip(model.species, map(fraction, point))))
            finding = f"With the printed weights V rises at this start, at the rate {float(rise):.3g}."
            if working:
                finding += " The computed weights work."
            return Witness(start, finding, printed, working)
    return False
