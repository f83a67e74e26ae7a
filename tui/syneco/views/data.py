"""Results as strict JSON and as CSV, for scripts and spreadsheets."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise, repeat
from typing import TYPE_CHECKING, Any

from syneco.formats.cells import inert
from syneco.model.evaluate import constant
from syneco.model.expression import source
from syneco.model.model import Model

if TYPE_CHECKING:  # a command imports only the analysis that it runs
    from syneco.solver.claims.check import Judgement
    from syneco.solver.continuation.axis import Axis
    from syneco.solver.continuation.bifurcation import Diagram
    from syneco.solver.continuation.curves.results import Curves
    from syneco.solver.equilibria.equilibrium import Equilibria
    from syneco.solver.equilibria.perturbation import Perturbation
    from syneco.solver.long_run import LongRun
    from syneco.solver.proofs.certificate import Certificate, Finding
    from syneco.solver.runs.run import Run
    from syneco.solver.sweeps.grid import Chunk, Grid

Data = dict[str, Any]
Rows = Iterable[Sequence[object]]


def to_json(data: Data) -> str:
    """Anything that is not a finite number becomes null."""
    try:
        return json.dumps(data, allow_nan=False)
    except ValueError:
        return json.dumps(_finite(data), allow_nan=False)


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return [_finite(item) for item in value] if isinstance(value, list | tuple) else value


def to_csv(rows: Rows) -> str:
    """Anything that is not a finite number becomes an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_cell, row) for row in rows])
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return inert(value)
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def _pairs(values: Iterable[complex]) -> list[list[float]]:
    return [[value.real, value.imag] for value in values]


def model_data(model: Model) -> Data:
    """One entry of `models --json`."""
    return {"name": model.name, "title": model.title, "time": model.time, "scenarios": list(model.scenarios)}


def equilibria_data(found: "Equilibria", with_orbits: bool) -> Data:
    """For `equilibria --json`."""
    rows = [
        {"label": row.label, "state": row.state, "feasible": row.feasible, "stability": row.stability, "kind": row.kind}
        | {"eigenvalues": _pairs(row.eigenvalues), "return_time": row.return_time}
        | ({"orbit": row.orbit} if with_orbits else {})
        for row in found
    ]
    continua = list(map(asdict, found.continua))
    return {
        "complete": found.complete,
        "method": found.method,
        "equilibria": rows,
        "continua": continua,
        "notes": found.notes,
        "totals": [{"sum": source(total.sum), "amount": float(constant(total.amount, {}))} for total in found.totals],
    }


def equilibria_rows(found: "Equilibria") -> Iterator[Sequence[object]]:
    """A header, then a row for each point of each orbit."""
    yield ["label", *found.species, "feasible", "stability", "kind", "leading_real", "leading_imaginary"]
    for row in found:
        leading = _pairs(row.eigenvalues[:1] or [complex("nan")])[0]
        yield from (
            [row.label, *state.values(), row.feasible, row.stability, row.kind, *leading] for state in row.orbit
        )


def run_data(run: "Run") -> Data:
    """For `simulate --json`."""
    return {
        "outcome": run.outcome,
        "end": run.end,
        "t": run.t.tolist(),
        "series": {name: values.tolist() for name, values in run.series.items()},
        "outputs": {name: values.tolist() for name, values in run.outputs.items()},
        "reversals": list(map(asdict, run.reversals)),
        "near_ties": list(map(asdict, run.near_ties)),
        "negative": run.negative,
        "extinct": run.extinct,
        "events": list(map(asdict, run.events)),
        "sliding": run.sliding,
        "warnings": run.warnings,
    }


def run_rows(run: "Run") -> Iterator[Sequence[object]]:
    """A header, then a row for each time."""
    yield ["t", *run.series, *run.outputs]
    yield from zip(*(values.tolist() for values in (run.t, *run.series.values(), *run.outputs.values())))


def long_run_data(found: "LongRun", model: Model) -> Data:
    """For `attractor --json`."""
    keys = ("kind", "regime", "present", "period", "exponents", "errors", "absent", "method", "complete")
    return {key: getattr(found, key) for key in (*keys, "dimension", "dimension_error", "notes")} | {
        "points": dict(zip(model.species, found.points.T.tolist())),
        "peaks": {name: {"t": own.t.tolist(), "values": own.values.tolist()} for name, own in found.peaks.items()},
    }


def peak_rows(found: "LongRun", species: str | None = None) -> Iterator[Sequence[object]]:
    """A header, then a row for each peak that has a next one, of one species or of all."""
    yield ["species", "t", "value", "next"]
    for name, own in found.peaks.items():
        if species in (None, name):
            yield from ([name, t, *pair] for t, pair in zip(own.t.tolist(), pairwise(own.values.tolist())))


def certificate_data(certificate: "Certificate") -> Data:
    """For `certify --json`."""
    data: Data = {"verdict": certificate.verdict, "reason": certificate.reason, **_proof(certificate)}
    for key in ("positive", "bounded", "permanence"):
        finding = getattr(certificate, key)
        data[key] = {"verdict": finding.verdict, "reason": finding.reason, **_proof(finding)}
    data["region"] = certificate.region
    data["invasions"] = [
        {"present": own.present, "species": name, "rate": rate, "regime": own.regime, "label": own.label}
        for own in certificate.graph.communities
        for name, rate in own.rates.items()
    ]
    if certificate.state:
        data |= {"label": certificate.label, "state": certificate.state}
    if certificate.weights:
        data["weights"] = {name: float(weight) for name, weight in certificate.weights.items()}
        data["exact_weights"] = {name: str(weight) for name, weight in certificate.weights.items()}
    return data


def _proof(finding: "Certificate | Finding") -> Data:
    example = finding.counterexample
    run = example and {"initial": example.start, "until": example.until and float(example.until)}
    return {"method": finding.method, "steps": ["".join(map(str, step)) for step in finding.steps], "witness": run}


def claims_data(judgements: Iterable["Judgement"]) -> Data:
    """For `check --json`."""
    rows = []
    for judgement in judgements:
        claim = judgement.claim
        row: Data = {"id": claim.id, "kind": claim.kind, "where": claim.where, "verdict": judgement.verdict}
        row |= {"reason": judgement.reason, "tried": judgement.tried}
        row |= {"proved_at": judgement.proved_at, "unsettled": judgement.unsettled, "method": judgement.method}
        if judgement.computed:
            row["computed"] = dict(judgement.computed)
        if witness := judgement.witness:
            row["witness"] = {
                "scenario": witness.model.scenario,
                "parameters": {name: float(value) for name, value in witness.model.parameters.items()},
                "initial": {name: float(value) for name, value in witness.model.initial.items()},
                "until": float(witness.model.until),
                "printed": _pairs(witness.printed),
                "computed": _pairs(witness.computed),
            }
        rows.append(row)
    return {"claims": rows}


def perturbation_data(result: "Perturbation") -> Data:
    """For `perturb --json`."""
    modes = [
        {"root": _pairs([mode.root])[0], "order": mode.order, "amounts": dict(zip(result.start, _pairs(mode.amounts)))}
        for mode in result.modes
    ]
    curves = {
        key: dict(zip(result.start, table.T.tolist()))
        for key, table in (("linear", result.linear), ("true", result.true))
    }
    overtakings = list(map(asdict, result.overtakings))
    head = {"label": result.equilibrium.label, "start": result.start, "modes": modes, "overtakings": overtakings}
    return head | {"t": result.t.tolist()} | curves


def diagram_data(diagram: "Diagram", model: Model) -> Data:
    """For `sweep --json` over one parameter."""
    branches = [
        {
            "label": branch.label,
            "present": branch.present,
            "values": branch.values.tolist(),
            "states": dict(zip(model.species, branch.states.T.tolist())),
            "stability": branch.stability,
            "lyapunov": branch.exponents.tolist(),
        }
        for branch in diagram.branches
    ]
    events = [
        {"kind": e.kind, "value": e.value, "state": e.state, "label": e.label, "species": e.species, "period": e.period}
        | {"on_stable": e.on_stable, "criticality": e.criticality, "coefficient": e.coefficient}
        | {"first_lyapunov": e.first_lyapunov}
        for e in diagram.events
    ]
    cycles = [
        {
            "present": cycle.present,
            "values": cycle.values.tolist(),
            "periods": cycle.periods.tolist(),
            "minima": dict(zip(model.species, cycle.minima.T.tolist())),
            "maxima": dict(zip(model.species, cycle.maxima.T.tolist())),
            "stability": cycle.stability,
            "multipliers": [_pairs(row) for row in cycle.multipliers.tolist()],
        }
        for cycle in diagram.cycles
    ]
    cycle_events = [
        {"kind": e.kind, "value": e.value, "period": e.period, "minima": e.minima, "maxima": e.maxima}
        | {"on_stable": e.on_stable, "species": e.species, "loop": e.loop, "saddles": e.saddles}
        for e in diagram.cycle_events
    ]
    attractors = [
        {"value": a.value, "kind": a.kind, "period": a.period, "lyapunov": a.lyapunov}
        | {"lyapunov_error": a.lyapunov_error, "regime": a.regime, "present": a.present}
        | {"points": dict(zip(model.species, a.points.T.tolist()))}
        for a in diagram.attractors
    ]
    head = {"parameter": diagram.axis.name, "branches": branches, "events": events, "attractors": attractors}
    return head | {"cycles": cycles, "cycle_events": cycle_events, "notes": diagram.notes, "finished": diagram.finished}


def diagram_rows(diagram: "Diagram", model: Model) -> Iterator[Sequence[object]]:
    """A header, then a row for each point of a branch, each event, and the ends of each range of a run or a cycle."""
    yield [diagram.axis.name, *model.species, "branch", "kind", "lyapunov"]
    for branch in diagram.branches:
        points = zip(branch.values.tolist(), branch.states.tolist(), branch.stability, branch.exponents.tolist())
        for value, state, stability, exponent in points:
            yield [value, *state, branch.label, stability, exponent]
    yield from ([event.value, *event.state.values(), event.label, event.kind, ""] for event in diagram.events)
    yield from ([a.value, *point, "run", a.kind, a.lyapunov] for a in diagram.attractors for point in a.points.tolist())
    for number, cycle in enumerate(diagram.cycles, 1):
        for end, table in (("low", cycle.minima), ("high", cycle.maxima)):
            points = zip(cycle.values.tolist(), table.tolist(), cycle.stability, cycle.exponents.tolist())
            for value, state, stability, exponent in points:
                yield [value, *state, f"cycle {number} {end}", stability, exponent]
    yield from ([event.value, *event.maxima.values(), "cycle high", event.kind, ""] for event in diagram.cycle_events)


def grid_data(grid: "Grid", model: Model) -> Data:
    """For `sweep --json` over a grid. Tables are indexed by y, then x."""
    data: Data = {"vary": [axis.name for axis in grid.axes]}
    data |= {key: axis.values.tolist() for key, axis in zip("xy", grid.axes)}
    data["outcome"] = grid.outcomes.reshape(grid.shape).tolist()
    if grid.final is not None:
        data["final"] = {name: row.reshape(grid.shape).tolist() for name, row in zip(model.species, grid.final)}
    if grid.curves:
        return data | _curves_data(grid.curves, model) | {"finished": grid.finished and grid.curves.finished}
    return data | {"finished": grid.finished}


def _curves_data(found: "Curves", model: Model) -> Data:
    curves = [
        {
            "kind": curve.kind,
            "x": curve.x.tolist(),
            "y": curve.y.tolist(),
            "present": curve.present,
            "invader": curve.invader,
            "states": dict(zip(model.species, curve.states.T.tolist())),
            "on_stable": curve.on_stable.tolist(),
            "criticality": curve.criticality or None,
        }
        for curve in found.curves
    ]
    return {"curves": curves, "points": [vars(point) for point in found.points], "notes": found.notes}


def curve_columns(model: Model) -> list[str]:
    """Those that follow a map's own, where it has curves."""
    return ["kind", "curve", "on_stable", "criticality", *model.species]


def widened(rows: Rows, model: Model) -> Rows:
    """A map's rows, with `curve_columns` left empty."""
    return ([*row, *[""] * len(curve_columns(model))] for row in rows)


def curve_rows(found: "Curves") -> Rows:
    """A row for each point of each curve, and for each special point. They have no outcome."""
    for number, curve in enumerate(found.curves, 1):
        columns = curve.x.tolist(), curve.y.tolist(), curve.on_stable.tolist(), curve.states.tolist()
        for (x, y, on_stable, state), criticality in zip(zip(*columns), curve.criticality or repeat("")):
            yield [x, y, "", curve.kind, number, on_stable, criticality, *state]
    for point in found.points:
        yield [point.x, point.y, "", point.kind, "", point.on_stable, "", *point.state.values()]


def grid_header(axes: Sequence["Axis"], model: Model, with_final: bool) -> list[str]:
    """The header above `chunk_rows`."""
    return [*(axis.label(model) for axis in axes), *(model.species if with_final else ()), "outcome"]


def chunk_rows(chunk: "Chunk", axes: Sequence["Axis"]) -> Rows:
    """A row for each cell of the chunk."""
    from syneco.solver.sweeps.grid import cell_values

    columns = [*cell_values(axes, chunk.cells).values(), *(() if chunk.final is None else chunk.final), chunk.outcomes]
    return zip(*(column.tolist() for column in columns))
