"""Runs what `convert` writes, in the programs that it is written for."""

import csv
import io
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest


@cache
def _has_desolve():
    command = ["Rscript", "-e", "library(deSolve)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True).returncode == 0


def run_script(path, **environment):
    """The header, the rows as an array, and the finished process."""
    if Path(path).suffix == ".R" and not _has_desolve():
        pytest.skip("needs R with deSolve")
    command = [sys.executable, "-I", path] if Path(path).suffix == ".py" else ["Rscript", "--vanilla", path]
    done = subprocess.run(command, capture_output=True, timeout=100, env=os.environ | environment, encoding="utf-8")
    assert done.stdout, done.stderr
    header, *rows = csv.reader(io.StringIO(done.stdout))
    return header, np.array(rows, float), done


def run_xppaut(text, folder):
    """The rows of each run, by the name of its set. A file without sets has the one run `output`."""
    if not shutil.which("xppaut"):
        pytest.skip("needs XPPAUT")
    for old in Path(folder).glob("*.dat"):
        old.unlink()
    Path(folder, "peer.ode").write_text(text, encoding="utf-8")
    command = ["xppaut", "peer.ode", "-silent"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=100)
    runs = {path.stem: np.loadtxt(path, ndmin=2) for path in Path(folder).glob("*.dat")}
    assert runs and done.returncode == 0, done.stdout[-500:]
    return runs


def as_rows(run):
    return np.array([run.t, *run.series.values(), *run.outputs.values()]).T


def gap(rows, expected):
    """The largest difference, as a share of its column's peak."""
    assert rows.shape == expected.shape
    return (np.abs(rows - expected) / np.maximum(np.abs(expected).max(axis=0), 1e-300)).max()
