"""Screen 1."""

from pathlib import Path
from typing import TYPE_CHECKING

from rich.cells import set_cell_size
from rich.console import Group, RenderableType
from rich.text import Text

from syneco.app.files import as_path, is_users
from syneco.app.pages.base import Page
from syneco.app.painter import plain_text
from syneco.app.pane import Lines
from syneco.app.places import Place
from syneco.app.prompt import Question
from syneco.errors import ModelError, printable
from syneco.formats import library
from syneco.model.model import Model
from syneco.views.layout import window
from syneco.views.model import preview

if TYPE_CHECKING:
    from syneco.app.bench import Bench


class ModelsPage(Page):
    """The five papers come first, then their open problems, some classics and the models that you have saved."""

    name = "models"
    shows_model = shows_sidebar = False

    def __init__(self, bench: "Bench") -> None:
        super().__init__(bench)
        self.paths = library.listed()
        self.query = ""
        self.chosen = self._opened = next(iter(self.paths))
        self._read: dict[str, Model | ModelError] = {}

    def enter(self, previous: Page) -> None:
        if previous.beneath is not self:
            self.paths, self._read, self.query = library.listed(), {}, ""
            path = self.bench.session and self.session.work.path
            if path and path not in self.paths.values():
                self.paths[printable(f"./{path.name}")] = path
            if self.bench.session and not self.session.work.is_unsaved:
                self._read = {name: self.model for name in self.paths if self.paths[name] == path}
            current = next((name for name in self.paths if self.paths[name] == path), next(iter(self.paths)))
            self.chosen = self._opened = current

    def _model(self, name: str) -> Model | ModelError:
        if name not in self._read:
            try:
                self._read[name] = library.read(self.paths[name])
            except ModelError as error:
                self._read[name] = error
        return self._read[name]

    def _matches(self, name: str) -> bool:
        model = self._model(name)
        words = (
            [name]
            if isinstance(model, ModelError)
            else [name, model.title, model.description, model.source, model.time]
        )
        return all(word in " ".join(words).casefold() for word in self.query.casefold().split())

    @property
    def names(self) -> list[str]:
        if self.query:
            return sorted(
                filter(self._matches, self.paths), key=lambda name: self.query.casefold() not in name.casefold()
            )
        return [*self._places, *self.paths]

    @property
    def _places(self) -> dict[str, Place]:
        offers = [place for place in self.bench.memory.offers if place.has_unsaved or not self.bench.session]
        return {f"Resume {place.name}{'*' * place.has_unsaved}{' ' * k}": place for k, place in enumerate(offers)}

    def do_move(self, step: int) -> None:
        if names := self.names:
            index = names.index(self.chosen) if self.chosen in names else 0
            self.chosen, self.offset = names[max(0, min(len(names) - 1, index + step))], 0

    def do_open(self) -> None:
        if self.chosen not in self.names:
            raise ModelError("No model matches.")
        if self.chosen not in self.paths:
            place = self._places[self.chosen]
            self.bench.files.unless_unsaved(lambda: self.bench.memory.resume(place))
        elif (
            self.bench.session
            and self.session.work.path == self.paths[self.chosen]
            and not self.session.work.is_unsaved
        ):
            self.bench.show("equilibria")
        else:
            self.bench.files.open(self.paths[self.chosen])

    def open_chosen(self) -> None:
        if not self.bench.session or self.chosen != self._opened:
            self.do_open()
            if self.bench.prompt.question:
                raise ModelError("")
        elif self.bench.page is self:
            self.bench.show("equilibria")

    def do_search(self) -> None:
        def narrow(text: str) -> None:
            self.query = text.strip()
            self.chosen = next((name for name in self.names if name in self.paths), self.chosen)

        question = Question("Search:", lambda _: self.do_open(), "", narrow, self.do_move, lambda: narrow(""))
        self.bench.prompt.ask(question)

    def do_open_file(self) -> None:
        def accept(text: str) -> None:
            self.bench.files.open(library.locate(as_path(text)))

        self.bench.prompt.ask(Question("Open file:", accept, "", is_path=True))

    def do_new(self) -> None:
        from syneco.app.pages.editor import open_editor

        open_editor(self.bench)

    def do_grid(self) -> None:
        self.bench.show("grid")

    def leave(self) -> None:
        if self.bench.session:
            self.bench.show("equilibria")

    def _preview(self) -> RenderableType:
        if self.chosen not in self.names:
            return Text("No model matches.", "faint")
        if self.chosen not in self.paths:
            place = self._places[self.chosen]
            where = f"{place.name}, on the screen {place.screen.title()}." + " It has unsaved work." * place.has_unsaved
            return Group(Text("Go on from where you left off", "heading"), Text(where))
        model, path = self._model(self.chosen), self.paths[self.chosen]
        if isinstance(model, ModelError):
            return Text(str(model), "problem")
        return Group(preview(model, self.look), *[Text(printable(str(path)), "faint")] * is_users(path))

    def _row(self, name: str, width: int) -> Text:
        path: Path | None = self.paths.get(name)
        text = set_cell_size(f"{self.look.pointer if name == self.chosen else ' '} {name}", width)
        return Text(text, "chosen" if name == self.chosen else "" if path and not is_users(path) else "accent")

    def draw(self, width: int, height: int) -> Lines:
        names, column = self.names, 26 if width < 110 else 32
        rows = window(len(names), names.index(self.chosen) if self.chosen in names else 0, height)
        listing = self.painter.lines(column, *(self._row(names[row], column - 1) for row in rows))
        shown = self.scrolled(self.painter.lines(min(100, width - column - 2), self._preview()), height)
        return self.painter.beside(listing, column, shown, height)

    def as_text(self) -> str:
        return plain_text(self.painter.lines(80, self._preview()))
