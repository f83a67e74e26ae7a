"""Starts the app in the user's terminal."""

from pathlib import Path

from syneco.app.application import Workbench
from syneco.app.controller import Start
from syneco.model.model import Model


def launch(opened: tuple[Model, Path] | None, resume: bool, ascii: bool) -> None:
    app = Workbench(Start(opened, resume, ascii))
    app.run(mouse=False)  # so the terminal's own selection and copying keep working
    if app.return_code:
        raise SystemExit(1)
