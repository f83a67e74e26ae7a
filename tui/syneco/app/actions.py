"""What the keys that work on every screen do."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from syneco.app.export import copy_view, export_view, write_report
from syneco.app.prompt import Question
from syneco.app.session import Session
from syneco.errors import ModelError
from syneco.views.look import GLYPHS, Look

if TYPE_CHECKING:
    from syneco.app.bench import Bench


class Actions:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench

    @property
    def session(self) -> Session:
        """The open model. On the list of models, that is first made the one under the cursor."""
        self.bench.page.open_chosen()
        if self.bench.session is None:
            raise ModelError("Open a model first: 1 lists them.")
        return self.bench.session

    def do_screen(self, name: str) -> None:
        if name == "models" or self.session:
            self.bench.show(name)

    def do_select(self, step: int) -> None:
        self.session.select(self.session.index + step)

    def do_nudge(self, direction: int | Fraction) -> None:
        session = self.session
        session.change(session.work.nudged(session.selected, Fraction(direction)))

    def do_fine_nudge(self, direction: int) -> None:
        self.do_nudge(Fraction(direction, 10))

    def do_edit(self) -> None:
        session, value = self.session, self.session.selected
        old = session.work.text(value)

        def accept(text: str) -> None:
            try:
                if text != old:  # a long value is shown rounded, and must not become that
                    session.change(session.work.with_value(value, text))
            except ModelError as error:
                raise ModelError(f"{error}. It is still {old}.") from None

        self.bench.prompt.ask(Question(f"{value.label} =", accept, old))

    def do_reset(self, everything: bool) -> None:
        session = self.session
        session.change(session.work.original if everything else session.work.reset(session.selected))

    def do_scenario(self, step: int) -> None:
        session = self.session
        if not session.model.scenarios:
            raise ModelError("This model has no scenarios. W saves the current values as one.")
        session.next_scenario(step)
        if name := session.model.scenario:
            names, about = list(session.model.scenarios), session.model.scenarios[name].about
            self.bench.say(f"{name} ({names.index(name) + 1} of {len(names)}){': ' * bool(about)}{about}")

    def do_undo(self, direction: int) -> None:
        if not (self.bench.session and self.bench.session.travel(direction)):
            self.bench.say(f"Nothing to {'undo' if direction < 0 else 'redo'}.")

    def do_write(self) -> None:
        from syneco.app.pages.editor import open_editor

        open_editor(self.bench, base=self.session.work)

    def do_outside(self) -> None:
        self.bench.files.edit_outside(self.session)

    def do_save(self, as_copy: bool) -> None:
        self.bench.files.save(self.session, as_copy=as_copy)

    def do_save_scenario(self) -> None:
        self.bench.files.save_scenario(self.session)

    def do_copy(self, command: bool) -> None:
        copy_view(self.bench, command)

    def do_export(self) -> None:
        export_view(self.bench)

    def do_report(self) -> None:
        write_report(self.bench, self.session.model)

    def do_glyphs(self) -> None:
        glyphs = GLYPHS[(GLYPHS.index(self.bench.painter.look.glyphs) + 1) % len(GLYPHS)]
        self.bench.painter = replace(self.bench.painter, look=Look(glyphs))
        self._remember(f"Drawing with {glyphs}.", glyphs)

    def do_theme(self) -> None:
        self.bench.painter = replace(self.bench.painter, dark=not self.bench.painter.dark)
        self._remember("Dark theme." if self.bench.painter.dark else "Light theme.", None)

    def _remember(self, message: str, glyphs: str | None) -> None:
        self.bench.app.restyle()
        self.bench.say(message)
        self.bench.memory.save_preferences(glyphs, self.bench.painter.dark)

    def do_back(self) -> None:
        bench = self.bench
        if bench.errand:
            bench.errand = None
            bench.say("Stopped. Nothing was written.")
        elif bench.engine.is_slow and bench.page.shows_model:
            bench.engine.stop()
        else:
            bench.page.leave()

    def do_again(self) -> None:
        self.bench.engine.again()

    def do_help(self) -> None:
        self.bench.page.leave() if self.bench.page.name == "help" else self.bench.show("help")

    def do_palette(self) -> None:
        self.bench.show("palette")

    def do_quit(self) -> None:
        bench = self.bench
        has_draft = any(page.has_unsaved_text for page in bench.pages.values())
        if has_draft or (bench.session and bench.session.work.is_unsaved):
            label = "Your model is not saved; only syneco --resume would bring it back. Quit anyway?"
            bench.prompt.ask(Question(label, lambda _: bench.app.exit()))
        else:
            bench.app.exit()
