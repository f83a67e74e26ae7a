"""A run beside the baseline's, in words and in columns."""

import numpy as np

from syneco.solver.arrays import Array
from syneco.solver.engine.outcome import Outcome
from syneco.solver.runs.run import Run
from syneco.views.time import outcome_text


def run_remarks(run: Run) -> list[str]:
    """What must be known about the baseline's run: an early end, and its warnings."""
    ending = [] if run.outcome is Outcome.COMPLETED else [outcome_text(run)]
    return [f"Baseline: {text}" for text in (*ending, *run.warnings)]


def columns_beside(run: Run, baseline: Run) -> list[tuple[str, Array]]:
    """Each series, and then the baseline's, named in brackets. That has None at a time that it was not sampled at."""
    places = np.searchsorted(baseline.t, run.t).clip(max=len(baseline.t) - 1)
    is_shared = baseline.t[places] == run.t
    own, others = ([*each.series.items(), *each.outputs.items()] for each in (run, baseline))
    return [
        column
        for (name, values), (_, was) in zip(own, others)
        for column in ((name, values), (f"({name})", np.where(is_shared, was[places].astype(object), np.array(None))))
    ]
