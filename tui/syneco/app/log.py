"""Everything that the app has said, so that a message outlives the next key."""

import time
from dataclasses import dataclass, field, replace

from syneco.errors import printable

_MOST_ENTRIES = 200
_KINDS = {"problem": "error", "warning": "warning"}


@dataclass(frozen=True)
class Entry:
    text: str
    style: str
    count: int = 1
    """How many times in a row it was said."""
    clock: str = field(default_factory=lambda: time.strftime("%H:%M:%S"))

    @property
    def is_trouble(self) -> bool:
        return self.style in _KINDS

    @property
    def heading(self) -> str:
        return f"{self.clock} {_KINDS.get(self.style, 'note')}"

    @property
    def words(self) -> str:
        return self.text if self.count == 1 else f"{self.text} ({self.count} times)"


class Log:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        """The oldest first."""
        self.is_pointed_out = False
        """Whether the latest entry is trouble, and the log has not been opened since."""

    def add(self, text: str, style: str) -> None:
        entry = Entry(printable(text), style)
        if self.entries and self.entries[-1].text == entry.text:
            entry = replace(entry, count=self.entries.pop().count + 1)
        elif len(self.entries) >= _MOST_ENTRIES:
            # The oldest note goes, so that a held key cannot push an error out.
            del self.entries[next((index for index, old in enumerate(self.entries) if not old.is_trouble), 0)]
        self.entries.append(entry)
        self.is_pointed_out = entry.is_trouble

    def add_lasting(self, text: str) -> None:
        """A problem that stays on the screen, and is met again at each drawing."""
        if not (self.entries and self.entries[-1].text == printable(text)):
            self.add(text, "problem")
