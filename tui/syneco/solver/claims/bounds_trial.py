"""The claims that every positive run is bounded, or is permanent, tried at one set of values."""

from syneco.model.model import Model
from syneco.solver.attractors.limit_set import Regime
from syneco.solver.claims.witness import Holds, Silent, Trial, Witness, listed, replaying
from syneco.solver.equilibria.equilibrium import Equilibrium
from syneco.solver.proofs.certificate import Finding
from syneco.solver.proofs.communities import stable_on_the_boundary
from syneco.solver.proofs.evidence import FarRun, started_at
from syneco.solver.proofs.theory import Theory, theory
from syneco.solver.proofs.verdict import Verdict
from syneco.solver.structure.scales import species_scales
from syneco.solver.structure.totals import conserved_totals

_RARE = 1e-3  # of its scale: the start of a species that is to be seen dying out


def bounded_trial(model: Model) -> Trial:
    known = theory(model)
    if known.bounded.verdict is Verdict.REFUTED:
        return _witness(model, known.bounded, _escaping(known))
    if known.bounded.verdict is Verdict.UNDECIDED:
        return Silent(known.bounded.reason, is_suspect=bool(_escaping(known)))
    return _holds(known.bounded)


def permanence_trial(model: Model) -> Trial:
    known = theory(model)
    if known.permanence.verdict is Verdict.REFUTED:
        if known.permanence == known.bounded:
            return bounded_trial(model)
        runs = [] if known.permanence.counterexample else _losing(known)
        if not (runs or known.permanence.counterexample) and (row := stable_on_the_boundary(model, listed(model))):
            return Witness(_beside(model, row), known.permanence.reason)
        return _witness(model, known.permanence, runs)
    if known.permanence.verdict is Verdict.UNDECIDED:
        return Silent(known.permanence.reason, is_suspect=bool(_losing(known)))
    return _holds(known.permanence)


def _holds(finding: Finding) -> Holds:
    is_proved = finding.verdict is Verdict.PROVED
    return Holds(True, finding.reason, finding.method) if is_proved else Holds(reason=finding.reason)


def _escaping(known: Theory) -> list[FarRun]:
    return [run for run in known.runs if run.end.regime is Regime.UNBOUNDED]


def _losing(known: Theory) -> list[FarRun]:
    """The runs that seem to leave every box that is clear of 0."""
    return [
        run
        for run in known.runs
        if run.end.regime in (Regime.UNBOUNDED, Regime.HETEROCLINIC, Regime.NEGATIVE)
        or ((run.end.regime is Regime.REST or run.end.regime.swings) and run.end.present != run.model.species)
    ]


def _witness(model: Model, finding: Finding, showing: list[FarRun]) -> Witness:
    """A refutation by a theorem has no run of its own, so it borrows one that shows the same."""
    example = finding.counterexample or next((run.example for run in showing), None)
    return Witness(replaying(model, example), finding.reason)


def _beside(model: Model, row: Equilibrium) -> Model:
    state = [value or _RARE * scale for value, scale in zip(row.state.values(), species_scales(model))]
    return model if conserved_totals(model) else started_at(model, state)
