"""The `[[events]]` and `[[reactions]]` of a model file, read."""

from syneco.errors import ModelError, place
from syneco.formats.model_file.fields import Fields
from syneco.model.events import Event, Reaction, individuals
from syneco.model.frozen import Frozen
from syneco.model.parser import parse, parse_logical

EVENT_KEYS = ("every", "at", "when", "set", "at_start", "simultaneous")
REACTION_KEYS = ("rate", "change")


def read_event(fields: Fields) -> Event:
    values, when, times = _of_species(fields, "set", '{ X = "X/2" }'), None, []
    if "when" in fields:
        text = fields.text("when")
        with fields.at("when"):
            when = parse_logical(text)
    if "at" in fields:
        texts = fields.items("at")
        with fields.at("at"):
            times = list(map(parse, texts))
    assignments = Frozen((name, values.expression(name)) for name in values)
    every = fields.expression("every") if "every" in fields else None
    at_start, simultaneous = fields.flag("at_start"), fields.flag("simultaneous")
    with place(fields.path, fields.start + 1):
        if at_start and when is None:
            raise ModelError("at_start goes with a condition (when); for an event at the start, write at = [0]")
        return Event(assignments, when, every, tuple(times), at_start, simultaneous)


def read_reaction(fields: Fields) -> Reaction:
    table, change = _of_species(fields, "change", "{ X = 1 }"), {}
    for name in table:
        value = table.value(name)
        with table.at(name):
            change[name] = individuals(value)
    if not any(change.values()):
        with fields.at("change"):
            raise ModelError("this reaction changes nothing")
    return Reaction(fields.expression("rate"), Frozen(change))


def _of_species(fields: Fields, key: str, example: str) -> Fields:
    with fields.at(key) as value:
        if not isinstance(value, dict) or not value:
            raise ModelError(f"name at least one, as in {key} = {example}")
    return fields.table(key)
