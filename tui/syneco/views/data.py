"""Results as strict JSON and as CSV, for scripts and spreadsheets. A family of views has a `data.py` of its own."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from syneco.formats.cells import inert
from syneco.model.evaluate import constant
from syneco.model.expression import source
from syneco.model.model import Model

if TYPE_CHECKING:  # a command imports only the analysis that it runs
    from syneco.solver.claims.check import Judgement
    from syneco.solver.equilibria.equilibrium import Equilibria
    from syneco.solver.equilibria.perturbation import Perturbation
    from syneco.solver.long_run import LongRun
    from syneco.solver.runs.run import Run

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


def complex_pairs(values: Iterable[complex]) -> list[list[float]]:
    """Each as its real and its imaginary part."""
    return [[value.real, value.imag] for value in values]


def model_data(model: Model) -> Data:
    """One entry of `models --json`."""
    return {"name": model.name, "title": model.title, "time": model.time, "scenarios": list(model.scenarios)}


def equilibria_data(found: "Equilibria", with_orbits: bool) -> Data:
    """For `equilibria --json`."""
    rows = [
        {"label": row.label, "state": row.state, "feasible": row.feasible, "stability": row.stability, "kind": row.kind}
        | {"eigenvalues": complex_pairs(row.eigenvalues), "return_time": row.return_time}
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
        leading = complex_pairs(row.eigenvalues[:1] or [complex("nan")])[0]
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
    return {key: getattr(found, key) for key in (*keys, "dimension", "dimension_error", "watched", "notes")} | {
        "points": dict(zip(model.species, found.points.T.tolist())),
        "peaks": {name: {"t": own.t.tolist(), "values": own.values.tolist()} for name, own in found.peaks.items()},
    }


def peak_rows(found: "LongRun", species: str | None = None) -> Iterator[Sequence[object]]:
    """A header, then a row for each peak that has a next one, of one species or of all."""
    yield ["species", "t", "value", "next"]
    for name, own in found.peaks.items():
        if species in (None, name):
            yield from ([name, t, *pair] for t, pair in zip(own.t.tolist(), pairwise(own.values.tolist())))


def claims_data(judgements: Iterable["Judgement"]) -> Data:
    """For `check --json`."""
    rows = []
    for judgement in judgements:
        claim = judgement.claim
        row: Data = {"id": claim.id, "kind": claim.kind, "where": claim.where, "verdict": judgement.verdict}
        row |= {"reason": judgement.reason, "tried": judgement.tried, "within": list(map(str, judgement.within))}
        row |= {"proved_at": judgement.proved_at, "unsettled": judgement.unsettled, "method": judgement.method}
        if judgement.computed:
            row["computed"] = dict(judgement.computed)
        if witness := judgement.witness:
            row["witness"] = {
                "scenario": witness.model.scenario,
                "parameters": {name: float(value) for name, value in witness.model.parameters.items()},
                "initial": {name: float(value) for name, value in witness.model.initial.items()},
                "until": float(witness.model.until),
                "printed": complex_pairs(witness.printed),
                "computed": complex_pairs(witness.computed),
            }
        rows.append(row)
    return {"claims": rows}


def perturbation_data(result: "Perturbation") -> Data:
    """For `perturb --json`."""
    modes = [
        {
            "root": complex_pairs([mode.root])[0],
            "order": mode.order,
            "amounts": dict(zip(result.start, complex_pairs(mode.amounts))),
        }
        for mode in result.modes
    ]
    curves = {
        key: dict(zip(result.start, table.T.tolist()))
        for key, table in (("linear", result.linear), ("true", result.true))
    }
    overtakings = list(map(asdict, result.overtakings))
    head = {"label": result.equilibrium.label, "start": result.start, "modes": modes, "overtakings": overtakings}
    return head | {"t": result.t.tolist()} | curves
