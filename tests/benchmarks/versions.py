"""This version beside another: python tests/benchmarks/versions.py PATH/TO/THE/OTHER/bin/python

Each measurement is a fresh process that uses the public interface alone. The two versions take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from terminal import BRAILLE

from driver import Terminal
from support import community_csv, random_community

TIMED = """
import sys, time, syneco
model, name = syneco.load(sys.argv[1]), sys.argv[2]
seconds = []
for k in range(int(sys.argv[3])):
    began = time.perf_counter()
    syneco.simulate(model.with_values({name: float(model.values[name]) * (1 + k / 100)}))
    seconds.append(time.perf_counter() - began)
print(seconds[0], min(seconds))
"""


def simulated(python, model, name, nudges=8):
    """The first run, with its imports and its compiling, and the quickest after a nudge."""
    return list(map(float, subprocess.check_output([python, "-c", TIMED, model, name, str(nudges)]).split()))


def command(python, words):
    began = time.perf_counter()
    subprocess.run([python, "-m", "syneco", *words.split()], capture_output=True, check=True)
    return [time.perf_counter() - began]


def plotted(python, model):
    """From the start to the first plot, and from a nudge to the next."""
    began, seconds = time.perf_counter(), []
    with Terminal(model, program=(python, "-m", "syneco")) as terminal:
        for key in "4+":
            terminal.send(key)
            terminal.read(0)
            while (
                not any(piece in (terminal.read(0.005) or b"") for piece in BRAILLE) or "Out of date" in terminal.text
            ):
                assert time.perf_counter() < began + 120
            seconds.append(time.perf_counter() - began)
            terminal.settle(1)
            began = time.perf_counter()
    return seconds


def main(other, folder):
    large = str(Path(folder) / "large.csv")
    Path(large).write_text(community_csv(*random_community(200, 3, 0.02)[1:]))
    first = next(iter(random_community(200, 3, 0.02)[0].parameters))
    for label, measure, arguments, repeats in [
        ("simulate hastings-powell: first, after a nudge", simulated, ("hastings-powell", "b1"), 3),
        ("simulate hutchinson: first, after a nudge", simulated, ("hutchinson", "tau"), 3),
        ("simulate delayed-predation: first, after a nudge", simulated, ("delayed-predation", "tau"), 3),
        ("simulate 200 species: first, after a nudge", simulated, (large, first, 3), 2),
        ("sweep hastings-powell", command, ("sweep hastings-powell --vary b1=2:6.2",), 2),
        ("400 delayed runs", command, ("sweep hutchinson --vary tau=1:3:400 --simulate --json",), 2),
        ("diagram of delayed runs", command, ("sweep hutchinson --vary tau=1:3 --json",), 2),
        ("app, three species: first plot, nudge", plotted, ("commensal-chain",), 3),
        ("app, 200 species: first plot, nudge", plotted, (large,), 2),
    ]:
        rounds = [[measure(python, *arguments) for python in (sys.executable, other)] for _ in range(repeats)]
        ours, theirs = ([min(each) for each in zip(*version)] for version in zip(*rounds))
        print(f"{label}: " + "; ".join(f"{a:.4f} s against {b:.4f} s, {b / a:.1f} times" for a, b in zip(ours, theirs)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        os.environ |= {"XDG_STATE_HOME": temporary, "XDG_DATA_HOME": temporary, "TERM": "xterm-256color"}
        main(sys.argv[1], temporary)
