"""Which model is open, if any, and what is amiss with its file."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from syneco.app.session import Document, Session
from syneco.model.model import Model


class FileState(Enum):
    BROKEN = auto()
    GONE = auto()
    CHANGED = auto()
    """And not loaded, for the sake of unsaved edits."""


@dataclass(frozen=True)
class FileFault:
    """Why the open model is not what its file now holds."""

    path: Path
    state: FileState
    line: int | None = None


class Workspace:
    """`opened` is called each time that another model is taken up."""

    def __init__(self, opened: Callable[[], object]) -> None:
        self._opened = opened
        self.session: Session | None = None
        self.file_fault: FileFault | None = None

    @property
    def model(self) -> Model | None:
        return self.session.model if self.session else None

    @property
    def file_state(self) -> FileState | None:
        return self.file_fault.state if self.file_fault else None

    @property
    def is_unsaved(self) -> bool:
        return self.session is not None and (self.session.document.is_unsaved or self.file_state is FileState.GONE)

    def take(self, document: Document, cause: str = "") -> None:
        """Go on with another model. Undo leads back to the one before."""
        if self.session:
            self.session.change(document, cause)
            self.session.select(0)
            self.session.has_chosen = False
        else:
            self.session = Session(document)
        self._opened()
