"""The app's speed on a real pseudo-terminal, each figure beside its floor: python tests/benchmarks/terminal.py"""

import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parent.parent))

from driver import Terminal

SIZE = (120, 36)
ONE_LINE = "from textual.app import App; from textual.widgets import Static; type('A', (App,), {'compose': lambda _: [Static('commensal-chain')]})().run()"  # noqa: E501
BRAILLE = (b"\xe2\xa0", b"\xe2\xa1", b"\xe2\xa2", b"\xe2\xa3")


def first_paint(**program):
    began = time.perf_counter()
    with Terminal(size=SIZE, **program) as terminal:
        seen = b""
        while b"commensal-chain" not in seen:
            seen += terminal.read_raw(1)
        return time.perf_counter() - began


def after(terminal, keys):
    """The time until the last piece of a plot arrives, and all the bytes sent until it is quiet."""
    began, size, drawn = time.perf_counter(), 0, None
    terminal.send(keys)
    while data := terminal.read_raw(0.3):
        size += len(data)
        drawn = time.perf_counter() if any(piece in data for piece in BRAILLE) else drawn
    return drawn - began, size


def nudges(*terminals):
    """The median time and the most bytes for each. They take turns, so that a busy machine slows them alike."""
    rounds = [[after(terminal, key) for terminal in terminals] for key in "+" * 20 + "-" * 20]
    return [(median(taken for taken, _ in each), max(size for _, size in each)) for each in zip(*rounds)]


def held_key(terminal):
    for _ in range(200):
        terminal.send("-")
        pause = time.perf_counter() + 0.01
        while (left := pause - time.perf_counter()) > 0:
            terminal.read_raw(left)
    return after(terminal, "+")[0]


def cpu_ticks(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return sum(sum(map(int, Path(f"/proc/{each}/stat").read_text().split()[13:15])) for each in (pid, *children))


def main():
    pairs = [(first_paint(), first_paint(program=(sys.executable, "-c", ONE_LINE))) for _ in range(9)]
    ours, floor = map(median, zip(*pairs))
    print(f"first paint: {ours:.3f} s; a one-line Textual app {floor:.3f} s; {ours / floor:.2f} times")
    bare_app = (sys.executable, str(Path(__file__).with_name("bare_app.py")))
    with (
        Terminal(size=SIZE, program=bare_app, COLORTERM="truecolor") as bare,
        Terminal("commensal-chain", size=SIZE, COLORTERM="truecolor") as app,
    ):
        bare.wait_for("┤")
        bare.settle(1)
        app.send("4")
        app.wait_for("overtakes")
        app.settle(1)
        (floor, floor_size), (ours, size) = nudges(bare, app)
        print(f"nudge to plot: {1000 * ours:.0f} ms; a bare app {1000 * floor:.0f} ms; {ours / floor:.2f} times")
        print(f"most sent for a nudge: {size / 1000:.1f} kB; the bare app {floor_size / 1000:.1f} kB")
        print(f"last plot after a key held at 100 a second for 2 s: {1000 * held_key(app):.0f} ms")
        app.settle(1)
        ticks, sent = cpu_ticks(app.process.pid), app.read_raw(10)
        print(f"idle for 10 s: {len(sent)} bytes, {10 * (cpu_ticks(app.process.pid) - ticks)} ms of CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"XDG_STATE_HOME": folder, "XDG_DATA_HOME": folder, "TERM": "xterm-256color"}
        main()
