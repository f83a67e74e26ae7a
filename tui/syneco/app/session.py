"""What the user is working on: a model, its file, its run settings, and the way back through earlier states."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path

from syneco.errors import ModelError, unknown
from syneco.model.evaluate import to_value
from syneco.model.expression import names
from syneco.model.model import Model
from syneco.model.system import System
from syneco.views.numbers import typed

_MOST_UNDOS = 500
_SETTINGS = {"until": "length of a run", "method": "auto (adaptive) or rk4", "dt": "step of rk4"}


@dataclass(frozen=True)
class Value:
    """Something that [ and ] can choose. `kind` is `parameter`, `start` or `setting`."""

    kind: str
    name: str

    @property
    def label(self) -> str:
        return f"{self.name}(0)" if self.kind == "start" else self.name


@dataclass(frozen=True)
class Work:
    model: Model
    path: Path | None = None
    on_disk: Model | None = None
    """The model as its file has it."""
    method: str = "auto"
    dt: Fraction | None = None

    @property
    def is_unsaved(self) -> bool:
        """Whether more than its numbers differs from the file."""
        return self.model.with_scenario(None) != self.on_disk

    @property
    def choices(self) -> list[Value]:
        return _choices(self.model.system, self.method)[0]

    @cached_property
    def _numbers(self) -> dict[str, Fraction]:
        return self.model.values

    @cached_property
    def original(self) -> "Work":
        """With the scenario's own numbers."""
        return replace(self, model=self.model.with_scenario(self.model.scenario), method="auto", dt=None)

    def number(self, value: Value) -> Fraction:
        if value.kind != "setting":
            return self._numbers[value.name]
        return self.model.until if value.name == "until" else self.dt or self.model.until / 1000

    def text(self, value: Value) -> str:
        return self.method if value == Value("setting", "method") else typed(self.number(value))

    def about(self, value: Value) -> str:
        if value.kind == "setting":
            return _SETTINGS[value.name]
        meaning = self.model.about.get(value.name, "")
        return f"start of {value.name}{', ' * bool(meaning)}{meaning}" if value.kind == "start" else meaning

    def is_changed(self, value: Value) -> bool:
        if value.kind == "setting" and value.name != "until":
            return self.method != "auto" if value.name == "method" else self.dt is not None
        return self.number(value) != self.original.number(value)

    def with_value(self, value: Value, given: str | Fraction) -> "Work":
        if value.kind != "setting":
            return replace(self, model=self.model.with_values({value.name: given}))
        if value.name == "until":
            return replace(self, model=self.model.with_values(until=given))
        if value.name == "method":
            if (method := str(given).strip().lower()) not in ("auto", "rk4"):
                raise unknown("method", method, ("auto", "rk4"))
            return replace(self, method=method)
        if (step := to_value(given)) <= 0:
            raise ModelError("dt must be above 0")
        return replace(self, dt=step)

    def reset(self, value: Value) -> "Work":
        if value.kind == "setting" and value.name != "until":
            return replace(self, dt=None, method="auto" if value.name == "method" else self.method)
        return self.with_value(value, self.original.number(value))

    def nudged(self, value: Value, direction: Fraction) -> "Work":
        """By a round step near 5%, which shrinks towards zero so that a held key never changes the sign."""
        if value == Value("setting", "method"):
            return replace(self, method="rk4" if self.method == "auto" else "auto")
        now, usual = self.number(value), abs(self.original.number(value))
        step = round_step((usual or Fraction(1)) / 16)
        while usual and now and step > abs(now) / 3:
            step /= 10
        while step < abs(now) / 100:
            step *= 10
        step *= direction
        lags = [name for delay in self.model.system.delays for name in names(delay.args[1])]
        if self.model.discrete and (value.kind == "setting" or value.name in lags):
            step = Fraction(math.ceil(abs(step)) * (1 if step > 0 else -1))
        return self.with_value(
            value, max(now + step, Fraction(0)) if value.kind == "start" and now >= 0 else now + step
        )


@lru_cache(maxsize=4)
def _choices(system: System, method: str) -> tuple[list[Value], dict[Value, int]]:
    settings = ["until"] if system.discrete else ["until", "method", *["dt"] * (method == "rk4")]
    groups = (("parameter", system.parameters), ("start", system.species), ("setting", settings))
    values = [Value(kind, name) for kind, members in groups for name in members]
    return values, {value: index for index, value in enumerate(values)}


def round_step(most: Fraction | float) -> Fraction:
    """The largest of 1, 2 or 5 times a power of ten that is at most this."""
    unit = Fraction(10) ** math.floor(math.log10(most))
    return max(unit * multiple for multiple in (1, 2, 5) if multiple == 1 or unit * multiple <= most)


def opening(model: Model) -> Model:
    """In the scenario that its defaults amount to, so that the name of a published figure shows."""
    if model.scenario is None:
        for name in model.scenarios:
            named = model.with_scenario(name)
            if named.values == dict(model.defaults) and named.until == model.default_until:
                return replace(named, changes=model.changes)
    return model


class Session:
    def __init__(self, work: Work) -> None:
        self.work = work
        self._selected = work.choices[0]
        self._past: list[Work] = []
        self._future: list[Work] = []

    @property
    def model(self) -> Model:
        return self.work.model

    @property
    def index(self) -> int:
        return _choices(self.model.system, self.work.method)[1].get(self._selected, 0)

    @property
    def selected(self) -> Value:
        return self.work.choices[self.index]

    def select(self, index: int) -> None:
        self._selected = self.work.choices[index % len(self.work.choices)]

    def change(self, work: Work) -> None:
        if work != self.work:
            self._past, self._future = [*self._past[-_MOST_UNDOS:], self.work], []
            self.work = work

    def change_model(self, model: Model) -> None:
        self.change(replace(self.work, model=model))

    def note_file(self, path: Path, on_disk: Model) -> None:
        """The file has new contents. Undo cannot take those back, so earlier states are told as well."""

        def told(work: Work) -> Work:
            return replace(work, on_disk=on_disk) if work.path == path else work

        self._past, self._future = list(map(told, self._past)), list(map(told, self._future))
        self.work = replace(self.work, path=path, on_disk=on_disk)

    def travel(self, direction: int) -> bool:
        """Undo (-1) or redo (1), if there is anything to."""
        source, target = (self._past, self._future) if direction < 0 else (self._future, self._past)
        if not source:
            return False
        target.append(self.work)
        self.work = source.pop()
        return True

    def next_scenario(self, direction: int) -> None:
        model = self.model
        options: list[str | None] = list(model.scenarios)
        options = [None] * (opening(model.with_scenario(None)).scenario is None) + options
        index = options.index(model.scenario) if model.scenario in options else 0
        self.change_model(model.with_scenario(options[(index + direction) % len(options)]))
