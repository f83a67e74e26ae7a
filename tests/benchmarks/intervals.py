"""How often the 95% intervals hold the truth, on seeded made-up counts: python tests/benchmarks/intervals.py [FITS]"""

import sys

import numpy as np

import syneco
from syneco.formats.draft import read_draft
from syneco.model.counts import Counts, Series
from syneco.solver.fitting.fit import fit_in_stages
from syneco.solver.fitting.result import Stage

# The truth, the species that are counted, the last time, the number of times, the noise in the logarithm, and
# whether the counts are rounded to whole individuals, which gives zeros.
WORK = {
    "logistic": ("N' = r*N*(1 - N/K); r = 0.6; K = 300; N(0) = 4", "N", 18, 10, 0.2),
    "Lotka-Volterra": (
        "H' = a*H - b*H*L; L' = d*H*L - g*L; a = 0.55; b = 0.028; g = 0.8; d = 0.024; H(0) = 33; L(0) = 6",
        *("HL", 20, 21, 0.25),
    ),
    "SIR, by I alone": ("S' = -b*S*I; I' = b*S*I - g*I; b = 0.0022; g = 0.45; S(0) = 762; I(0) = 1", "I", 14, 15, 0.2),
    "Ricker": ("N+ = N*exp(r*(1 - N/K)); r = 1.8; K = 500; N(0) = 10", "N", 19, 20, 0.15),
    "Hutchinson": ("N' = r*N*(1 - delay(N, tau)/K); r = 0.2; tau = 9; K = 2800; N(0) = 300", "N", 120, 31, 0.2),
    "decline, rounded": ("N' = -d*N; d = 0.4; N(0) = 300", "N", 24, 25, 0.3, True),
    "SIR, rounded": (
        "S' = -b*S*I; I' = b*S*I - g*I; b = 0.0022; g = 0.45; S(0) = 762; I(0) = 0.02",
        "I",
        35,
        36,
        0.3,
        True,
    ),
}


def coverage(text, seen, until, points, noise, is_rounded=False, *, fits):
    truth = read_draft(text.replace(";", "\n")).model
    run, ones, covers = syneco.simulate(truth, until, points), truth.with_values(dict.fromkeys(truth.values, 1)), []
    for seed in range(fits):
        dice = np.random.default_rng(seed)
        noisy = {name: run.series[name] * np.exp(dice.normal(0, noise, points)) for name in seen}
        noisy = {name: values.round() if is_rounded else values for name, values in noisy.items()}
        counts = Counts(tuple(Series(name, name, tuple(run.t), tuple(values)) for name, values in noisy.items()))
        fit = next(fit for fit in fit_in_stages(ones, counts) if fit.stage is Stage.OUTCOMES)
        covers += [(low or 0) < truth.values[name] < (high or np.inf) for name, (low, high) in fit.intervals.items()]
    return f"{np.mean(covers):.1%} of {len(covers)} intervals"


if __name__ == "__main__":
    for title, work in WORK.items():
        print(f"{title}: {coverage(*work, fits=int(sys.argv[1]) if sys.argv[1:] else 200)}", flush=True)
