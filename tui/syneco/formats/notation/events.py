"""Lines of events and of reactions, read and written: `every 365: X = X/2` and `X -> 2 X @ b*X`."""

import re
from collections.abc import Callable, Iterator
from fractions import Fraction

from syneco.errors import ModelError
from syneco.formats.notation.spans import NAME, Span, cut, masked, padded, unquoted
from syneco.model.events import Event, Reaction, individuals
from syneco.model.expression import Expression, Name, Printer, add, call, negate
from syneco.model.frozen import Frozen
from syneco.model.parser import CONNECTIVES, checked_condition, decimal

Parse = Callable[[str], Expression]
EVENT = re.compile(r"\s*(?P<word>every|at|when(?:ever)?|if)(?=[\s(])(?P<timing>[^:]*):(?!=)", re.IGNORECASE)
ARROW = re.compile(r"-{1,2}>|[→⟶]")
EVENT_FORMS = "an event is every 365: X = X/2, or at 10, 25: ..., or when X > 5: ..."
_OPTION = re.compile(r",\s*(at[ _]start|simultaneous)\s*$")
_ASSIGNMENT = re.compile(rf"\s*{NAME}\s*(?P<sign>[-+*/:]?=(?!=)|->|<-|[→←])")
_RATE_FOLLOWS = re.compile(r"@|\bat rate\b")
_MEMBER = re.compile(rf"\s*(?:(?P<count>[0-9]+\.?[0-9]*)\s*\*?\s*)?{NAME}\s*")
_NOTHING = ("", "0", "∅", "Ø")
OWN_WORDS = (*CONNECTIVES, "at", "at_start", "simultaneous", "Ø")
"""Within these lines, a name that is spelt so may need backticks."""


def read_event(code: str, parse: Parse) -> Event:
    head = EVENT.match(plain := masked(code))
    assert head
    (start, end), options = head.span("timing"), set()
    while option := _OPTION.search(plain, start, end):
        options.add(option[1].replace(" ", "_"))
        end = option.start()
    when, every, times, word = None, None, None, head["word"].lower()
    if word == "at":
        times = (start, end)
    elif word != "every":
        when = checked_condition(parse(padded(code, (start, end))))
    elif within := re.compile(r",?\s+at\s").search(plain, start, end):
        every, times = parse(padded(code, (start, within.start()))), (within.end(), end)
    else:
        every = parse(padded(code, (start, end)))
    if "at_start" in options and when is None:
        raise ModelError("'at start' goes with when; for an event at the start, write at 0: ...")
    at = tuple(parse(padded(code, _without_clock(plain, span))) for span in cut(plain, times, ",")) if times else ()
    assignments = _assignments(code, (head.end(), len(code)), parse)
    return Event(assignments, when, every, at, "at_start" in options, "simultaneous" in options)


def _without_clock(plain: str, span: Span) -> Span:
    clock = re.compile(r"\s*t\s*=").match(plain, *span)
    return (clock.end(), span[1]) if clock else span


def _assignments(code: str, body: Span, parse: Parse) -> Frozen[Expression]:
    values: dict[str, Expression] = {}
    for start, end in cut(masked(code), body, ",;"):
        if not code[start:end].strip():
            continue
        if not (found := _ASSIGNMENT.match(code, start, end)):
            raise ModelError("an event sets species or parameters, as in X = X/2, Y = Y + 3", column=start + 1)
        name, sign, value = unquoted(found["name"]), found["sign"], parse(padded(code, (found.end(), end)))
        if name in values:
            raise ModelError(f"this event sets {name} twice", column=found.start("name") + 1)
        if sign in ("+=", "-="):
            value = add(Name(name), value if sign == "+=" else negate(value))
        values[name] = call(sign[0], Name(name), value) if sign in ("*=", "/=") else value
    return Frozen(values)


def event_text(event: Event, printer: Printer) -> str:
    return f"{timing_text(event, printer)}: {effect_text(event, printer)}"


def timing_text(event: Event, printer: Printer) -> str:
    words = [f"every {printer.text(event.every)}"] if event.every else []
    words += [f"at {', '.join(map(printer.text, event.at))}"] if event.at else []
    words += [f"when {printer.condition(event.when)}"] if event.when else []
    options = {"at start": event.at_start and not event.is_timed, "simultaneous": event.simultaneous}
    return ", ".join([" ".join(words), *(option for option, is_on in options.items() if is_on)])


def effect_text(event: Event, printer: Printer) -> str:
    return ", ".join(f"{printer.name(name)} = {printer.text(value)}" for name, value in event.assignments.items())


def reaction_sides(code: str) -> tuple[dict[str, int], dict[str, int], Span]:
    """How many of each species go in, how many come out, and where the rate stands."""
    arrow = ARROW.search(plain := masked(code))
    assert arrow
    if plain[: arrow.start()].endswith("<"):
        raise ModelError("write each direction of a reaction on a line of its own")
    if not (sign := _RATE_FOLLOWS.search(plain, arrow.end())):
        raise ModelError("a reaction needs its rate after an @, as in X -> 2 X @ b*X")
    return _members(code, (0, arrow.start())), _members(code, (arrow.end(), sign.start())), (sign.end(), len(code))


def _members(code: str, side: Span) -> dict[str, int]:
    counts: dict[str, int] = {}
    for start, end in () if code[slice(*side)].strip() in _NOTHING else cut(masked(code), side, "+"):
        if not (found := _MEMBER.fullmatch(code, start, end)):
            raise ModelError("each side of a reaction is 0, or a sum such as S + 2 I", column=start + 1)
        name = unquoted(found["name"])
        counts[name] = counts.get(name, 0) + individuals(decimal(found["count"]) if found["count"] else Fraction(1))
    return counts


def read_reaction(code: str, parse: Parse) -> Reaction:
    before, after, rate = reaction_sides(code)
    change = {name: after.get(name, 0) - before.get(name, 0) for name in before | after}
    return Reaction(parse(padded(code, rate)), Frozen((name, step) for name, step in change.items() if step))


def reaction_text(reaction: Reaction, species: tuple[str, ...], printer: Printer) -> str:
    sides = (sum_of_members(side, printer) for side in reaction.sides(species))
    return f"{' -> '.join(sides)} @ {printer.text(reaction.rate)}"


def sum_of_members(counts: dict[str, int], printer: Printer, nothing: str = "0") -> str:
    def terms() -> Iterator[str]:
        for name, count in counts.items():
            yield printer.name(name) if count == 1 else f"{count} {printer.name(name)}"

    return " + ".join(terms()) or nothing
