"""The manual's examples run, and its links and key table are current. Run this file to remake that table."""

import re
import shlex
from pathlib import Path

import pytest

import syneco
from driver import running
from support import ROOT
from syneco.app.keys import KEYS
from syneco.formats.draft import read_draft

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
KEY_PAGE = ROOT / "docs" / "keys.md"


def blocks(language, name=None):
    pages = [page for page in PAGES if name in (None, page.stem)]
    found = (re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL) for page in pages)
    return [block for on_page in found for block in on_page]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def with_key_table(text):
    rows = ["| where | key | does |", "|---|---|---|"]
    for key, before in zip(KEYS, (None, *KEYS)):
        rows.append(f"| {'' if before and before.scope == key.scope else key.scope} | `{key.label}` | {key.about} |")
    return re.sub("(?<=<!-- keys -->\n).*(?=<!-- /keys -->)", "\n".join(rows) + "\n", text, flags=re.DOTALL)


@pytest.mark.parametrize(
    "line", [line for block in blocks("sh") for line in block.splitlines() if line.startswith("syneco ")]
)
def test_commands(cli, line):
    words = shlex.split(line)[1:]
    assert cli(*words) or Path(words[-1]).read_text()


def test_python(capsys):
    (code,) = blocks("python")
    exec(code, {})
    assert "globally-stable" in capsys.readouterr().out


def test_models():
    for language in ("toml", "csv"):
        Path(f"m.{language}").write_text(blocks(language, "models")[0])
        assert len(syneco.load(f"m.{language}").species) == 2
    assert [judgement.verdict for judgement in syneco.check(syneco.load("m.toml"))] == ["proved"]
    assert all(read_draft(block).model.species for block in blocks("text"))


async def test_the_tour():
    async with running() as app:
        for keys, wanted in [
            ("j\n", "Jacobian"),
            ("k", "N3 can invade"),
            ("s4L", "Blows up at t = 6.846"),
            ("]" * 9 + "-" * 2, "a31 = 0.512"),
            ("", "All three coexist"),
            ("R6", "E7"),
            ("l", "false"),
            ("7", "7 refuted"),
            ("nnnnnn\n8", "infinity"),
            ("ya13\n", "unbounded"),
        ]:
            assert wanted in await app.type(keys)
        assert "both stable" in await app.type("1n" + blocks("text", "tour")[0], "ctrl+r")
        assert "fold" in await app.press("8")
        assert "both coexist in" in await app.type("wbudworm\n9x")
        assert "Both coexist" in await app.press("enter")


def test_links_keys_and_the_test_command():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), name
            assert not anchor or anchor in anchors(target), (name, anchor)
    assert KEY_PAGE.read_text("utf-8") == with_key_table(KEY_PAGE.read_text("utf-8"))
    assert blocks("sh")[1].strip() in (ROOT / ".ci" / "run").read_text()


if __name__ == "__main__":
    KEY_PAGE.write_text(with_key_table(KEY_PAGE.read_text("utf-8")), "utf-8")
