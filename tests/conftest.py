import compileall
import json
import os
from pathlib import Path

import pytest

import syneco
from syneco.cli.main import main

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command has it. NumPy reads this once, when it is first imported


def pytest_configure(config):
    """Where Python is told to write no bytecode, each of the many processes would compile the source again."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(syneco.__file__).parent, quiet=2)


@pytest.fixture(autouse=True)
def own_folders(tmp_path, tmp_path_factory, monkeypatch):
    """No test touches the user's files, and a fault in the app is raised instead of shown."""
    for name in ("XDG_STATE_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path / name.lower()))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SYNECO_DEBUG", "1")
    monkeypatch.setenv("TERM", "xterm-256color")
    for name in ("NO_COLOR", "FORCE_COLOR", "COLORFGBG", "COLUMNS", "LINES", "VISUAL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(capsys):
    """Runs a command and gives what it printed: JSON parsed strictly, and for bad input the message."""

    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        out, error = capsys.readouterr()
        if status:
            return error
        return json.loads(out, parse_constant=pytest.fail) if "--json" in words else out

    return run
