"""Starts the app in the user's terminal."""

from contextlib import suppress

from syneco.app.application import Workbench
from syneco.app.controller import Start


def _keep_digits_after_escape() -> None:
    """A slow line joins Esc to the next key. Textual would take Esc and 4 for a Mac's Option+4, and type ¢."""
    with suppress(ImportError):  # it is private, so a later Textual may move it
        from textual._ansi_sequences import ANSI_SEQUENCES_KEYS

        if isinstance(ANSI_SEQUENCES_KEYS, dict):
            for key in "0123456789-=":
                ANSI_SEQUENCES_KEYS.pop(f"\x1b{key}", None)


def launch(start: Start) -> None:
    _keep_digits_after_escape()
    app = Workbench(start)
    app.run(mouse=False)  # so the terminal's own selection and copying keep working
    if app.return_code:
        raise SystemExit(1)
