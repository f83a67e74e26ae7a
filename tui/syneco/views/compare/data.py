"""A comparison as JSON and as CSV. What the present values alone would give stays as it is."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, TypeVar

from syneco.model.baseline import baseline_name, differences
from syneco.model.model import Model
from syneco.views.compare.baseline import Baseline
from syneco.views.data import Data, Rows, equilibria_rows

if TYPE_CHECKING:
    from syneco.solver.continuation.matching import Matching

Result = TypeVar("Result")
CASE, PRESENT, BASELINE = "case", "present", "baseline"


def against_data(baseline: Model, present: Model, own: Data) -> Data:
    """The key `against`, with the baseline's `own` result."""
    changed = {
        name: {BASELINE: float(was), PRESENT: float(now)} for name, (was, now) in differences(baseline, present).items()
    }
    return {"against": {"scenario": baseline_name(baseline, present), "differences": changed, **own}}


def in_case(rows: Rows, case: str) -> Rows:
    return ([*row, case] for row in rows)


def stacked_rows(present: Rows, baseline: Rows) -> Iterator[Sequence[object]]:
    """Two tables with the same header as one, whose last column says which each row is from."""
    rows = iter(present)
    yield from in_case(islice(rows, 1), CASE)
    yield from in_case(rows, PRESENT)
    yield from in_case(islice(baseline, 1, None), BASELINE)


def with_baseline_rows(result: Result, baseline: Baseline[Result] | None, as_rows: Callable[[Result], Rows]) -> Rows:
    return stacked_rows(as_rows(result), as_rows(baseline.result)) if baseline else as_rows(result)


def _matches(matching: Matching) -> Iterator[tuple[int | None, int | None, str, bool]]:
    """Each present row, and then each that vanished: the baseline's row, the present one, the change, its sureness."""
    from syneco.solver.continuation.matching import Change

    for row, (change, is_sure) in enumerate(zip(matching.changes.tolist(), matching.is_sure.tolist())):
        yield matching.partner(row), row, change, is_sure
    for row in matching.vanished.tolist():
        is_sure = bool(matching.is_sure_of_baseline[row])
        yield row, None, Change.VANISHED if is_sure else Change.UNMATCHED, is_sure


def _fold(matching: Matching, was: int | None, now: int | None) -> dict[str, float] | None:
    return matching.deaths.get(was) if was is not None else None if now is None else matching.births.get(now)


def matching_data(matching: Matching) -> Data:
    matches = [
        {
            BASELINE: None if was is None else matching.baseline.label(was),
            PRESENT: None if now is None else matching.present.label(now),
            "change": change,
            "sure": is_sure,
            "fold": _fold(matching, was, now),
        }
        for was, now, change, is_sure in _matches(matching)
    ]
    return {"matches": matches}


def matching_rows(matching: Matching) -> Rows:
    """The two lists stacked, and for each row its partner's label, the change, and whether the match is sure."""
    baseline, present = matching.baseline, matching.present
    of_present: dict[int, list[object]] = {}
    of_baseline: dict[int, list[object]] = {}
    for was, now, change, is_sure in _matches(matching):
        if now is not None:
            of_present[now] = ["" if was is None else baseline.label(was), change, is_sure]
        if was is not None:
            of_baseline[was] = ["" if now is None else present.label(now), change, is_sure]
    header: list[object] = ["partner", "change", "sure"]
    more = [own[row] for own in (of_present, of_baseline) for row in sorted(own) for _ in range(present.period)]
    stacked = stacked_rows(equilibria_rows(present), equilibria_rows(baseline))
    return ([*row, *extra] for row, extra in zip(stacked, [header, *more]))
