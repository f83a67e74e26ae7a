"""What surrounds every screen: the tabs, the model and its sentence, the parameters at the side, and the keys."""

from collections.abc import Sequence

from rich.cells import cell_len
from rich.text import Text

from syneco.app.engine import Engine
from syneco.app.keys import SCREENS, Key, plain_label
from syneco.app.session import Session
from syneco.model.model import Model
from syneco.views.layout import fitted, window
from syneco.views.look import Look


def tabs(current: str, width: int) -> Text:
    line = Text()
    for number, name in enumerate(SCREENS, 1):
        pad = " " * (width >= 86)
        title = f" {name.title()}" if width >= 78 or name == current else ""
        if name == current:
            line.append(f"{pad}{number}{title}{pad}", "bold reverse")
        else:
            line.append(f"{pad}{number}", "accent").append(title + pad, "faint")
        line.append(" " * (width < 86 or width >= 94))
    line.rstrip_end(width)
    return line


def activity(engine: Engine, look: Look) -> Text:
    if engine.is_stopped:
        return Text("stopped; Ctrl+R restarts", "warning")
    if not engine.is_slow:
        return Text(look.pick("…", "~") * engine.is_busy, "faint")
    if engine.progress is None:
        return Text("working; Esc stops", "warning")
    done = round(8 * engine.progress)
    return Text(
        f"{look.frame('█', '#') * done}{look.frame('░', '.') * (8 - done)} {engine.progress:.0%} Esc stops", "warning"
    )


def context(session: Session, status: Text, look: Look, width: int) -> Text:
    """The model, the scenario and the chosen value. The value's meaning gives way first, then the model's name."""
    work, model, value = session.work, session.model, session.selected
    scenario = (model.scenario or "defaults") + "*" * bool(model.changes.values or model.changes.until)
    chosen = Text(f"{value.label} = {work.text(value)}", "bold changed" if work.is_changed(value) else "bold")
    dot, room = Text(look.dot, "faint"), width - status.cell_len - bool(status)
    name = Text(model.name + " (unsaved)" * work.is_unsaved, "heading")
    name.truncate(max(8, room - cell_len(scenario) - chosen.cell_len - 6), overflow="ellipsis")
    line = Text.assemble(name, dot, scenario, dot, chosen, (f"  {work.about(value)}", "faint"))
    line.truncate(room, overflow="ellipsis", pad=True)
    return line + Text(" " * bool(status)) + status


def meaning(engine: Engine, model: Model) -> Text:
    """The sentence. While it is about other values it is faint, and once that lasts it is withdrawn."""
    if engine.no_summary and engine.no_summary[0] == model:
        return Text(engine.no_summary[1], "problem")
    summary = engine.summary
    is_current = summary is not None and summary.model == model
    if summary is None or (
        not is_current and (engine.is_slow or engine.is_stopped or summary.model.system != model.system)
    ):
        return Text("No verdict yet." if engine.is_stopped else "Working it out...", "faint")
    from syneco.views.sentence import sentence

    return Text(sentence(summary), "bold" if is_current else "faint")


def sidebar(session: Session, look: Look, width: int, height: int) -> list[Text]:
    work = session.work
    lines: list[Text] = []
    for index in window(len(work.choices), session.index, height - 2):
        value, is_chosen = work.choices[index], index == session.index
        if lines and value.kind != work.choices[index - 1].kind:
            lines.append(Text())
        text = work.text(value) + ("*" if work.is_changed(value) else " ")
        label = f"{look.pointer if is_chosen else ' '} {fitted(value.label, max(4, width - len(text) - 3))}"
        lines.append(Text(f"{label} {text}", "chosen" if is_chosen else "changed" if work.is_changed(value) else ""))
    return lines


def key_hints(keys: Sequence[Key], look: Look, width: int, keep_last: int = 0) -> Text:
    """As many as fit. The last few are kept whatever else has to go."""
    hints = [
        Text.assemble(
            (look.pick(key.label.replace("↑ ↓", "↑↓").replace("← →", "←→"), plain_label(key)), "heading"),
            f" {key.footer}",
        )
        for key in keys
        if key.footer
    ]
    while len(hints) > keep_last and sum(hint.cell_len + 2 for hint in hints) - 2 > width:
        del hints[-1 - keep_last]
    return Text("  ").join(hints)
