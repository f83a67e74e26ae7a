"""Remakes screenshots/ by driving the real app: python tests/screenshots.py"""

import asyncio
import contextlib
import os
import re
import tempfile
from pathlib import Path

from driver import running
from support import ROOT, community_csv, random_community
from syneco.app.export import screen_svg

GENERA = [
    *("Festuca", "Poa", "Agrostis", "Holcus", "Lolium", "Dactylis"),
    *("Trifolium", "Lotus", "Plantago", "Rumex", "Achillea", "Bellis"),
]
WIDE, SMALL = (120, 34), (80, 24)
# The file's name, the model and its scenario, the size, and the keys. Each group of keys waits for its result.
SHOTS = [
    ("1-models", None, None, WIDE, ["j"]),
    ("2-parameters", "commensal-mutualism", "fig2", (130, 34), ["2[[[[[[e0.4\n"]),
    ("2-matrix", "meadow.csv", None, WIDE, ["2", "lljj+"]),
    ("3-community", "meadow.csv", None, WIDE, ["/Poa -Lotus\n"]),
    ("3-equilibria", "prey-predator-host", None, WIDE, []),
    ("3-sensitivity", "hastings-powell", None, WIDE, ["e2\n", "m"]),
    ("3-perturbations", "prey-predator-host", None, WIDE, ["\n"]),
    ("3-global-stability", "commensal-mutualism", "fig8", SMALL, ["g"]),
    ("4-time", "commensal-chain", "fig11", WIDE, ["4", "nn"]),
    ("4-compare", "competition", None, WIDE, ["4B", "]]]]e1.2\n"]),
    ("4-time-ascii", "prey-predator-host", None, SMALL, ["4"]),
    ("5-phase", "rosenzweig-macarthur", None, WIDE, ["5"]),
    ("6-formulas", "commensal-mutualism", "fig2", WIDE, ["6", "l"]),
    ("7-claims", "commensal-mutualism", None, WIDE, ["7", "n"]),
    ("8-sweep", "ricker", None, WIDE, ["8x1:3.3\n"]),
    ("8-outcomes", "competition", None, WIDE, ["]]]]8ya21\n"]),
    ("9-fit", "competition", None, WIDE, ["9x"]),
    ("editor", "rosenzweig-macarthur", None, WIDE, ["E"]),
]


def meadow_csv():
    """Twelve plants with made-up interactions."""
    return re.sub(r"s(\d+)", lambda found: GENERA[int(found[1])], community_csv(*random_community(12, 3, 0.3)[1:]))


async def main():
    folder = ROOT / "screenshots"
    for old in folder.glob("*.svg"):
        old.unlink()
    for name, model, scenario, size, keys in SHOTS:
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            if model == "meadow.csv":
                Path(model).write_text(meadow_csv())
            os.environ |= {"XDG_STATE_HOME": empty, "XDG_DATA_HOME": empty, "TERM": "xterm-256color"}
            async with running(model, scenario, size, ascii=name.endswith("ascii")) as app:
                for group in keys:
                    await app.type(group)
                await app.pilot.pause(0.1)
                (folder / f"{name}.svg").write_text(screen_svg(app.app), "utf-8")


if __name__ == "__main__":
    asyncio.run(main())
