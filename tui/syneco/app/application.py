"""The Textual application: a few panes, a text field and an editor, and keys passed on in the order typed."""

import asyncio
import signal
from collections.abc import Sequence
from contextlib import suppress

from rich.text import Text
from textual import events
from textual.app import App, ComposeResult
from textual.containers import Horizontal
from textual.filter import LineFilter, NoColor
from textual.theme import Theme
from textual.widget import Widget
from textual.widgets import Input

from syneco.app import chrome
from syneco.app.bench import Bench, Start
from syneco.app.keys import ANYWHERE, keys_of
from syneco.app.pane import AsciiOnly, Lines, Pane
from syneco.errors import printable

SMALLEST = (60, 16)
SIDEBAR_FROM, SIDEBAR_WIDTH = 110, 22
_THEMES = {
    True: Theme("syneco-dark", "#56b4e9", background="#14181d", surface="#1f262e", foreground="#e4e4e4"),
    False: Theme("syneco-light", "#0060a0", background="#ffffff", surface="#f0f2f4", foreground="#1c1c1c", dark=False),
}


class Workbench(App[None], inherit_bindings=False):
    TITLE = "syneco"
    ENABLE_COMMAND_PALETTE = False
    AUTO_FOCUS = None
    CSS = """
    Screen { overflow: hidden; }
    #head { height: 3; }
    #body { height: 1fr; }
    #foot { height: 2; background: $surface; }
    #ask { height: 1; display: none; }
    #label { width: auto; height: 1; }
    #field { width: 1fr; background: $background; }
    #field > .input--selection { background: $foreground; color: $background; }
    #field:nocolor > .input--selection, #field:nocolor > .input--cursor { text-style: reverse; }
    """

    def __init__(self, start: Start) -> None:
        super().__init__()
        self._start = start
        self._head, self._body, self._foot, self._label = map(Pane, ("head", "body", "foot", "label"))
        self._field = Input(id="field", compact=True, select_on_focus=False, max_length=4096)
        self._field.cursor_blink = False  # an idle app sends nothing
        self._asking = Horizontal(self._label, self._field, id="ask")
        self._page_lines: Lines = []
        self._page_height = 0
        self._area: Widget | None = None
        self._is_due = self._is_body_due = False
        self._ascii_only, self._without_colour = AsciiOnly(), NoColor()
        self.animation_level = "none"
        for theme in _THEMES.values():
            self.register_theme(theme)
        self.bench: Bench

    def compose(self) -> ComposeResult:
        yield from (self._head, self._body, self._asking, self._foot)

    def on_load(self) -> None:
        self.bench = Bench(self, self._field, self._start)
        self.theme = _THEMES[self.bench.painter.dark].name

    def on_mount(self) -> None:
        for name in ("SIGHUP", "SIGTERM"):
            with suppress(AttributeError, NotImplementedError, RuntimeError, ValueError):
                asyncio.get_running_loop().add_signal_handler(getattr(signal, name), self.bench.hang_up)
        self.bench.settle()
        self._paint()
        self.call_after_refresh(self.bench.warm_up)

    def on_unmount(self) -> None:
        self.bench.close()

    def get_line_filters(self) -> Sequence[LineFilter]:
        # For NO_COLOR, Textual would still send greys.
        filters = [self._without_colour] if self.no_color else super().get_line_filters()
        return [*filters, *[self._ascii_only] * self.bench.painter.look.is_ascii]

    async def on_event(self, event: events.Event) -> None:
        # Textual would queue a key at the focused widget, and type-ahead could then overtake a change of focus.
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            await self.bench.handle(event)
        else:
            await super().on_event(event)
            if isinstance(event, events.Resize):
                self.call_next(self.bench.settle)

    def repaint(self, body: bool = True) -> None:
        """Draw once the keys that are waiting have been handled, so a held key never builds a backlog."""
        self._is_body_due |= body
        if not self._is_due:
            self._is_due = True
            self.call_later(self._paint)

    def restyle(self) -> None:
        self.theme = _THEMES[self.bench.painter.dark].name
        for widget in self.screen.query("*"):
            widget.notify_style_update()
            widget.refresh()

    @property
    def has_sidebar(self) -> bool:
        return self.size.width >= SIDEBAR_FROM and self.bench.page.shows_sidebar

    @property
    def page_size(self) -> tuple[int, int]:
        """The room for a page, near enough to plan the work for it."""
        return max(20, self.size.width - (SIDEBAR_WIDTH + 2) * self.has_sidebar), max(8, self.size.height - 6)

    def _paint(self) -> None:
        is_body_due, self._is_due, self._is_body_due = self._is_body_due, False, False
        bench, (width, height) = self.bench, self.size
        if width < SMALLEST[0] or height < SMALLEST[1]:
            message = f"This terminal is {width}x{height}; syneco needs {SMALLEST[0]}x{SMALLEST[1]}. q quits."
            head, foot = bench.painter.lines(width, Text(message, "warning")), []
            self._page_lines = []
        else:
            head, foot = self._head_lines(width), self._foot_lines(width)
            room = height - len(head) - len(foot) - self._asking.display
            if is_body_due or room != self._page_height:
                self._page_lines, self._page_height = bench.draw_page(self.page_size[0], room), room
        body = self._page_lines
        if body and self.has_sidebar and bench.session:
            side = chrome.sidebar(bench.session, bench.painter.look, SIDEBAR_WIDTH - 1, self._page_height)
            body = bench.painter.beside(
                bench.painter.lines(SIDEBAR_WIDTH, *side), SIDEBAR_WIDTH, body, self._page_height
            )
        for pane, lines in ((self._head, head), (self._foot, foot)):
            if pane.styles.height and pane.styles.height.value != len(lines):
                pane.styles.height = len(lines)
            pane.show(lines)
        self._body.show(body)
        self._place_editor(bench.page.text_area if body else None, len(body))

    def _place_editor(self, area: Widget | None, feedback_height: int) -> None:
        """The editor's text takes the body's room, and leaves it a few lines underneath."""
        if area is not None and area is not self._area:
            self._area = area
            self.screen.mount(area, before=self._body)
        if self._area is not None:
            self._area.display = area is not None
            self._body.styles.height = "1fr" if area is None else feedback_height
        is_typing = self._asking.display
        self.screen.set_focus(self._field if is_typing else area, scroll_visible=False)

    def _head_lines(self, width: int) -> Lines:
        bench, painter = self.bench, self.bench.painter
        top = Text("Write a model", "heading") if bench.page.text_area else chrome.tabs(bench.page.tab, width)
        lines = painter.line(width, top)
        if bench.session and bench.page.shows_model:
            status = chrome.activity(bench.engine, painter.look)
            lines += painter.line(width, chrome.context(bench.session, status, painter.look, width))
            lines += painter.lines(width, chrome.meaning(bench.engine, bench.session.model))[:2]
        return lines + painter.rule(width)

    def _foot_lines(self, width: int) -> Lines:
        bench, painter, question = self.bench, self.bench.painter, self.bench.prompt.question
        self._asking.display = bool(question and question.text is not None)
        if question and question.text is not None:
            label = Text(printable(question.label) + " ", "heading")
            self._label.styles.width = min(label.cell_len, width // 2)
            self._label.show(painter.line(width // 2, label))
        if question:
            asked = question.problem or (question.label if question.text is None else "")
            lines = painter.lines(width, Text(printable(asked), "problem"))[-3:] if asked else []
            return lines + painter.line(width, chrome.key_hints(bench.prompt.keys, painter.look, width))
        own = painter.line(width, chrome.key_hints(bench.page.offered_keys(), painter.look, width))
        said = painter.lines(width, bench.message)[:3] if bench.message else []
        if bench.page.text_area:
            return (said or [[]]) + own
        common = [key for key in keys_of(ANYWHERE) if bench.page.shows_model or key.action in ("help", "quit")]
        return (said or own) + painter.line(width, chrome.key_hints(common, painter.look, width, keep_last=2))
