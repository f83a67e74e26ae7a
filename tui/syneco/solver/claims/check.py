"""The verdict on each printed claim: `proved`, `supported`, `refuted` or `undecided`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

from syneco.model.claim import Claim, EigenvalueClaim, GlobalClaim, ReversalClaim, StabilityClaim, StateClaim
from syneco.model.model import Model
from syneco.solver.claims.proofs import prove
from syneco.solver.claims.samples import fixed_sample, is_covered, meets_conditions, named_samples, random_samples
from syneco.solver.claims.trials import trial
from syneco.solver.claims.witness import Holds, Silent, Witness
from syneco.solver.engine.outcome import Outcome
from syneco.solver.frozen import Result
from syneco.solver.proofs.verdict import Verdict
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import simulate
from syneco.solver.runtime.budget import OutOfTime, within
from syneco.solver.runtime.progress import checkpoint, part_of_more
from syneco.solver.structure.lotka_volterra import as_lotka_volterra

_PROOF_SECONDS = 4.0  # for each claim, of which a paper has dozens
_SAMPLES, _COSTLY_SAMPLES = 200, 40
_MOST_CHEAP_SPECIES = 6  # a trial solves every face, so its cost doubles with each species


@dataclass(frozen=True)
class Judgement(Result):
    """The verdict on one claim. Only a refuted one has a `witness`."""

    claim: Claim
    verdict: Verdict
    reason: str
    witness: Witness | None = None
    tried: int = 0
    """The number of parameter sets at which the claim was seen to hold."""
    computed_t: float | None = None


def check(model: Model) -> Iterator[Judgement]:
    """The judgement on each of the model's claims, in the file's order."""
    for done, claim in enumerate(model.claims):
        checkpoint(done / len(model.claims))
        with part_of_more():
            judgement = judge(model, claim)
        yield judgement


@lru_cache(maxsize=1024)
def judge(model: Model, claim: Claim) -> Judgement:
    """The scenarios come first, so that a witness is one of the paper's own figures where it can be."""
    if isinstance(claim, ReversalClaim):
        return _reversal(model, claim)
    if fixed := fixed_sample(model, claim):
        return _at_fixed_values(fixed, claim)
    is_cheap = isinstance(claim, StateClaim) or (
        as_lotka_volterra(model.system) and len(model.species) <= _MOST_CHEAP_SPECIES
    )
    tried, silences = 0, list[tuple[Model, Silent]]()
    for samples in (
        named_samples(model, claim),
        random_samples(model, claim, _SAMPLES if is_cheap else _COSTLY_SAMPLES),
    ):
        for sample in samples:
            checkpoint()
            outcome = trial(sample, claim, is_fixed=False)
            if isinstance(outcome, Witness):
                return Judgement(claim, Verdict.REFUTED, outcome.finding, outcome, tried)
            tried += isinstance(outcome, Holds)
            silences += [(sample, outcome)] if isinstance(outcome, Silent) else []
            # A proof for general parameters waits for one case, so that it is not about an empty set.
            if tried and not sample.scenario and sample.changes.values and (proof := _proof(model, claim)):
                return Judgement(claim, Verdict.PROVED, proof, tried=tried)
        if tried and (proof := _proof(model, claim)):
            return Judgement(claim, Verdict.PROVED, proof, tried=tried)
    for sample, silence in silences:
        if silence.is_suspect:
            values = ", ".join(f"{name} = {float(value):.6g}" for name, value in list(sample.parameters.items())[:30])
            return Judgement(claim, Verdict.UNDECIDED, f"It is in doubt at {values}. {silence.reason}", tried=tried)
    if tried:
        reason = f"No counter-example among {tried} sets of parameters in a seeded search; no proof was found."
        return Judgement(claim, Verdict.SUPPORTED, reason, tried=tried)
    if not silences:
        return Judgement(claim, Verdict.UNDECIDED, "No parameters were found that meet its conditions.")
    reason = f"It could not be settled at any of {len(silences)} sets of parameters. {silences[0][1].reason}"
    return Judgement(claim, Verdict.UNDECIDED, reason)


def _at_fixed_values(model: Model, claim: StateClaim | EigenvalueClaim | StabilityClaim | GlobalClaim) -> Judgement:
    if not meets_conditions(model, claim):
        return Judgement(claim, Verdict.UNDECIDED, "Its values do not meet its own conditions.")
    outcome = trial(model, claim, is_fixed=True)
    if isinstance(outcome, Witness):
        return Judgement(claim, Verdict.REFUTED, outcome.finding, outcome)
    if isinstance(outcome, Silent):
        return Judgement(claim, Verdict.UNDECIDED, outcome.reason)
    how = ""
    if isinstance(claim, StateClaim | EigenvalueClaim) and claim.is_rounded:
        how = " to its digits" if claim.tolerance is None else " within its tolerance"
    if outcome.is_certain:
        return Judgement(claim, Verdict.PROVED, f"It holds{how} at these values, with no doubt from rounding.", tried=1)
    if is_covered(model, claim) and (proof := _proof(model, claim)):
        return Judgement(claim, Verdict.PROVED, proof, tried=1)
    seen = "Runs from near and far show no other end" if isinstance(claim, GlobalClaim) else f"It holds{how}"
    return Judgement(claim, Verdict.SUPPORTED, f"{seen} at these values; no proof was found.", tried=1)


@lru_cache(maxsize=1024)
def _proof(model: Model, claim: Claim) -> str | None:
    try:
        return within(_PROOF_SECONDS, partial(prove, model, claim))
    except OutOfTime:
        return None


def _reversal(model: Model, claim: ReversalClaim) -> Judgement:
    scenario = model.with_scenario(claim.scenario)
    latest = claim.t * (1 + claim.tolerance)
    until = max(scenario.until, Fraction(math.ceil(latest)) if model.discrete else latest)
    run = simulate(scenario.with_values(until=until), Settings())
    if run.trusted_until < latest:
        why = "fails" if run.outcome is Outcome.FAILED and run.end < latest else "has no reliable list of reversals"
        return Judgement(claim, Verdict.UNDECIDED, f"The run {why} from t = {run.trusted_until:.4g} on.")
    times = [r.t for r in run.reversals if (r.overtaker, r.overtaken) == (claim.overtaker, claim.overtaken)]
    nearest = min(times, key=lambda t: abs(t - claim.t), default=None)
    if nearest is None:
        finding = f"{claim.overtaker} does not overtake {claim.overtaken} up to t = {run.end:.4g}."
    else:
        finding = f"The run gives t = {nearest:.4g}, {abs(nearest / claim.t - 1):.1%} from the printed time."
        if abs(nearest - claim.t) <= claim.tolerance * claim.t:
            return Judgement(claim, Verdict.SUPPORTED, finding, tried=1, computed_t=nearest)
    witness = Witness(scenario, finding, (float(claim.t),), () if nearest is None else (nearest,))
    return Judgement(claim, Verdict.REFUTED, finding, witness, computed_t=nearest)
