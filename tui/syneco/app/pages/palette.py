"""The command palette: every key's action, found by its words."""

from rich.text import Text
from textual.fuzzy import Matcher

from syneco.app.actions import Actions
from syneco.app.keys import ANYWHERE, Key, Screen, keys_of, perform
from syneco.app.pages.base import Context, Page
from syneco.app.pages.help import Overlay
from syneco.app.pane import Lines
from syneco.app.prompt import Question
from syneco.errors import ModelError
from syneco.views.layout import window

_LONGEST_FUZZY = 20  # characters: fuzzy matching slows sharply with the query's length

Entry = tuple[Key, str, str]  # the key, the press that it stands for, and its words


class PalettePage(Overlay):
    name = Screen.PALETTE
    query = ""
    row = 0

    def __init__(self, context: Context, actions: Actions) -> None:
        super().__init__(context)
        self._actions = actions

    def enter(self, previous: Page) -> None:
        super().enter(previous)
        self._narrow("")
        self.prompt.ask(Question("Command:", self._run, "", self._narrow, self._move, self.leave))

    def _entries(self) -> list[Entry]:
        entries = []
        for key in [*keys_of(self.beneath.name), *keys_of(ANYWHERE)]:
            if key.action == "screen":
                entries += [(key, press, f"go to {str(name).title()}") for press, (name,) in key.presses.items()]
            elif key.action != "palette" and not key.is_arrows:
                presses = [press for press in key.label.split() if press in key.presses] or list(key.presses)[:1]
                entries += [(key, press, words) for press, words in zip(presses, key.about.split(" / "))]
        words = self.query.casefold().split()
        exact = [entry for entry in entries if all(word in entry[2].casefold() for word in words)]
        return exact or [entry for entry in entries if Matcher(self.query[:_LONGEST_FUZZY]).match(entry[2])]

    def _narrow(self, query: str) -> None:
        self.query, self.row = query, 0

    def _move(self, step: int) -> None:
        self.row = max(0, min(len(self._entries()) - 1, self.row + step))

    def _run(self, _: str) -> None:
        if not (entries := self._entries()):
            raise ModelError("No command matches.")
        key, press, _ = entries[self.row]
        self.leave()
        try:
            perform(key.scope, self._actions if key.scope == ANYWHERE else self.beneath, press)
        except ModelError as error:
            self.display.say(str(error), "problem")

    def draw(self, width: int, height: int) -> Lines:
        entries, lines = self._entries(), []
        for index in window(len(entries), self.row, height):
            key, press, words = entries[index]
            label = press if len(press) == 1 else key.label
            pointer, style = (self.look.pointer, "chosen") if index == self.row else (" ", "")
            lines += self.painter.line(
                width, Text.assemble(f"{pointer} ", (label.ljust(7), style or "heading"), words, style=style)
            )
        return lines
