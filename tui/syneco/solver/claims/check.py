"""The verdict on each printed claim: `proved`, `supported`, `refuted` or `undecided`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from syneco.model.claim import Claim, ReversalClaim, StateClaim
from syneco.model.model import Model
from syneco.solver.claims.proofs import prove
from syneco.solver.claims.samples import named_samples, random_samples
from syneco.solver.claims.trials import Witness, trial
from syneco.solver.engine.outcome import Outcome
from syneco.solver.frozen import Result
from syneco.solver.proofs.verdict import Verdict
from syneco.solver.runs.run import Settings
from syneco.solver.runs.simulate import quick_run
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
    is_cheap = isinstance(claim, StateClaim) or (
        as_lotka_volterra(model.system) and len(model.species) <= _MOST_CHEAP_SPECIES
    )
    tried = 0
    for samples in (
        named_samples(model, claim),
        random_samples(model, claim, _SAMPLES if is_cheap else _COSTLY_SAMPLES),
    ):
        for sample in samples:
            checkpoint()
            outcome = trial(sample, claim)
            if isinstance(outcome, Witness):
                return Judgement(claim, Verdict.REFUTED, outcome.finding, outcome, tried)
            tried += outcome
            # A proof for general parameters waits for one case, so that it is not about an empty set.
            if tried and not sample.scenario and sample.changes.values and (proof := _proof(model, claim)):
                return Judgement(claim, Verdict.PROVED, proof, tried=tried)
        if tried and (proof := _proof(model, claim)):
            return Judgement(claim, Verdict.PROVED, proof, tried=tried)
    if tried:
        reason = f"No counter-example among {tried} sets of parameters in a seeded search; no proof was found."
        return Judgement(claim, Verdict.SUPPORTED, reason, tried=tried)
    return Judgement(
        claim, Verdict.UNDECIDED, "No parameters were found at which the claim applies and can be settled."
    )


@lru_cache(maxsize=1024)
def _proof(model: Model, claim: Claim) -> str | None:
    try:
        return within(_PROOF_SECONDS, lambda: prove(model, claim))
    except OutOfTime:
        return None


def _reversal(model: Model, claim: ReversalClaim) -> Judgement:
    scenario = model.with_scenario(claim.scenario)
    latest = claim.t * (1 + claim.tolerance)
    until = max(scenario.until, Fraction(math.ceil(latest)))
    run = quick_run(scenario.with_values(until=until), Settings(points=2))
    times = [r.t for r in run.reversals if (r.overtaker, r.overtaken) == (claim.overtaker, claim.overtaken)]
    nearest = min(times, key=lambda t: abs(t - claim.t), default=None)
    if nearest is None:
        finding = f"{claim.overtaker} does not overtake {claim.overtaken} up to t = {run.end:.4g}."
    else:
        finding = f"The run gives t = {nearest:.4g}, {abs(nearest / claim.t - 1):.1%} from the printed time."
        if abs(nearest - claim.t) <= claim.tolerance * claim.t:
            return Judgement(claim, Verdict.SUPPORTED, finding, tried=1, computed_t=nearest)
    if run.outcome is Outcome.FAILED and run.end < latest:
        return Judgement(claim, Verdict.UNDECIDED, f"The run fails at t = {run.end:.4g}, before the printed time.")
    witness = Witness(scenario, finding, (float(claim.t),), () if nearest is None else (nearest,))
    return Judgement(claim, Verdict.REFUTED, finding, witness, computed_t=nearest)
