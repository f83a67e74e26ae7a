"""The line at the bottom that asks for a value, a name or a yes."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from textual.widgets import Input

from syneco.app.keys import FIELD, QUESTION, Key, keys_of
from syneco.errors import ModelError


@dataclass
class Question:
    """With `text` None the answer is y or n. `accept` may raise `ModelError`, which is explained in place."""

    label: str
    accept: Callable[[str], object]
    text: str | None = None
    typed: Callable[[str], object] | None = None
    move: Callable[[int], object] | None = None
    cancel: Callable[[], object] | None = None
    is_path: bool = False
    problem: str = ""


class Prompt:
    def __init__(self, field: Input) -> None:
        self.field = field
        self.question: Question | None = None

    @property
    def scope(self) -> str:
        return QUESTION if self.question and self.question.text is None else FIELD

    @property
    def keys(self) -> list[Key]:
        question = self.question
        offered = {"move": question and question.move, "complete": question and question.is_path}
        return [key for key in keys_of(self.scope) if offered.get(key.action, True)]

    def ask(self, question: Question) -> None:
        self.question = question
        self.field.value = question.text or ""
        # A number is typed over; a name is more often amended.
        self.field.action_end() if question.is_path else self.field.select_all()

    def note_typing(self) -> None:
        if question := self.question:
            question.problem = ""
            if question.typed:
                question.typed(self.field.value)

    def do_accept(self) -> None:
        question, self.question = self.question, None
        assert question
        try:
            question.accept(self.field.value.strip())
        except ModelError as error:
            if question.text is None:
                raise
            self.question, question.problem = question, str(error)
            if not question.is_path:
                self.field.select_all()

    do_yes = do_accept

    def do_cancel(self) -> None:
        question, self.question = self.question, None
        if question and question.cancel:
            question.cancel()

    def do_move(self, step: int) -> None:
        if self.question and self.question.move:
            self.question.move(step)

    def do_complete(self) -> None:
        folder, slash, stem = self.field.value.rpartition("/")
        folder += slash
        try:
            paths = [path for path in Path(folder).expanduser().iterdir() if path.name.startswith(stem)]
        except (OSError, RuntimeError, ValueError):
            return
        if not (self.question and self.question.is_path):
            return
        if names := [f"{path.name}/" if path.is_dir() else path.name for path in paths if path.name.isprintable()]:
            self.field.value = folder + os.path.commonprefix(names)  # noqa: RUF071 (letters, not folders)
            self.field.action_end()
