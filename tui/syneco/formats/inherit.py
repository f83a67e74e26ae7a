"""What an edited model keeps of the one that it was made from: scenarios, histories, outputs and claims."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce

from syneco.errors import ModelError
from syneco.formats.model_file.reader import read_model_file
from syneco.model.claim import Claim
from syneco.model.frozen import Frozen
from syneco.model.model import Model


def inherit(typed: Model, base: Model, shown: Model | None = None) -> tuple[Model, list[str]]:
    """Give an edited model what the notation does not hold, where that still fits, and name what does not.

    It keeps the base's defaults, scenario and changes. A number that differs from the `shown` one is one more change.
    """
    before, old_about = (
        (shown or base).values,
        [name for name in base.about if name in typed.about or name in base.outputs],
    )
    tied, was_tied = typed.initial_formulas, (shown or base).ties()
    numbers = {name: value for name, value in typed.values.items() if name not in tied}
    edited = {name: value for name, value in numbers.items() if before.get(name, value) != value}
    # A formula that a number overrides is not shown, and stays in the file. One that was typed over is gone.
    hidden = {name: own for name, own in base.initial_formulas.items() if name in numbers and name not in was_tied}
    until = base.default_until if typed.discrete == base.discrete else typed.default_until
    defaults = Frozen(
        (name, value if name in was_tied else base.defaults.get(name, value)) for name, value in typed.defaults.items()
    )
    formulas = {**hidden, **tied}
    with suppress(ModelError):
        typed = replace(typed, initial_formulas=Frozen((x, formulas[x]) for x in typed.species if x in formulas))
    about = Frozen({name: base.about[name] for name in old_about} | dict(typed.about))
    model, lost = _with_extras(
        replace(typed, name=base.name, source=base.source, defaults=defaults, default_until=until), base
    )
    model = replace(model, about=Frozen((k, v) for k, v in about.items() if k in typed.about or k in model.outputs))
    model = model.with_scenario(base.scenario if base.scenario in model.scenarios else None)
    changes = {name: value for name, value in base.changes.values.items() if name in numbers}
    return model.with_values(
        changes | edited, until=base.changes.until if typed.discrete == base.discrete else None
    ), lost


def _with_extras(model: Model, base: Model) -> tuple[Model, list[str]]:
    lost = []
    additions = list(_additions(base))
    if _is_valid(whole := reduce(lambda grown, addition: addition[1](grown), additions, model)):
        return whole, []
    for what, add in additions:
        if _is_valid(add(replace(model, claims=()))):
            model = add(model)
        else:
            lost.append(what)
    return model, lost


def _is_valid(model: Model) -> bool:
    """The file reader holds the rules, and a model that it would refuse must never be saved."""
    from syneco.formats.model_file.writer import write_model_file

    try:
        read_model_file(write_model_file(model))
    except ModelError:
        return False
    return True


def _additions(base: Model) -> Iterator[tuple[str, Callable[[Model], Model]]]:
    def scenario(name: str, model: Model) -> Model:
        old = base.scenarios[name]
        values = Frozen((key, value) for key, value in old.values.items() if key in model.defaults)
        return replace(model, scenarios=Frozen({**model.scenarios, name: replace(old, values=values)}))

    def history(name: str, model: Model) -> Model:
        return replace(model, history=Frozen({**model.history, name: base.history[name]}))

    def output(name: str, model: Model) -> Model:
        return replace(model, outputs=Frozen({**model.outputs, name: base.outputs[name]}))

    def claim(kept: Claim, model: Model) -> Model:
        return replace(model, claims=(*model.claims, kept))

    for what, add, items in (
        ("scenario", scenario, base.scenarios),
        ("history", history, base.history),
        ("output", output, base.outputs),
    ):
        yield from ((f"{what} {name}", partial(add, name)) for name in items)
    yield from ((f"claim {old.id}", partial(claim, old)) for old in base.claims)
