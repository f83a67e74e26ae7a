"""A model: a system of equations with numbers, scenarios and claims."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from syneco.errors import ModelError, place, unknown
from syneco.model import limits
from syneco.model.claim import Claim
from syneco.model.evaluate import constant, to_value
from syneco.model.events import Event
from syneco.model.expression import Expression, source
from syneco.model.frozen import Frozen
from syneco.model.system import System


@dataclass(frozen=True)
class Scenario:
    """Overrides of a model's default numbers."""

    values: Frozen[Fraction] = field(default_factory=Frozen)
    until: Fraction | None = None
    about: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", Frozen(sorted(self.values.items())))  # so that order is no difference


@dataclass(frozen=True)
class Model:
    """An immutable model. `with_scenario` and `with_values` give changed copies."""

    system: System
    defaults: Frozen[Fraction]
    """Every parameter, then every species' start, as the file gives them."""
    default_until: Fraction
    name: str = field(default="model", compare=False)
    title: str = ""
    description: str = ""
    source: str = ""
    about: Frozen[str] = field(default_factory=Frozen)
    history: Frozen[Expression] = field(default_factory=Frozen)
    outputs: Frozen[Expression] = field(default_factory=Frozen)
    scenarios: Frozen[Scenario] = field(default_factory=Frozen)
    claims: tuple[Claim, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What the reader of the file wants the user to know."""
    scenario: str | None = None
    changes: Scenario = Scenario()

    def __post_init__(self) -> None:
        if self.until <= 0:
            raise ModelError("until must be above 0")
        if self.discrete and (self.until.denominator != 1 or self.until > limits.MAP_STEPS):
            raise ModelError(f"until must be a whole number of steps for a map, and at most {limits.MAP_STEPS:,}")
        for delay, lag in zip(self.system.delays, self.lags):
            if lag < 0:
                raise ModelError(f"{source(delay)}: a delay cannot be negative")
            if self.discrete and (lag.denominator != 1 or lag > limits.MAP_DELAY):
                raise ModelError(f"{source(delay)}: a map's delay is a whole number, at most {limits.MAP_DELAY}")
        for number, event in enumerate(self.system.expanded_events, 1):
            with place(f"event {number}"):
                self._check_times(event)

    def _check_times(self, event: Event) -> None:
        times = [constant(time, self.values) for time in event.timing]
        if self.discrete and any(time.denominator != 1 for time in times):
            raise ModelError("a map's events happen at whole steps")
        if min(times, default=0) < 0:
            raise ModelError("its time cannot be negative")
        if event.every is not None and not times[0]:
            raise ModelError("every must be above 0")
        if event.every is not None and max(times) > times[0]:
            raise ModelError("with every, at is the time within each period, and cannot be beyond its length")

    @property
    def species(self) -> tuple[str, ...]:
        return self.system.species

    @property
    def discrete(self) -> bool:
        return self.system.discrete

    @property
    def time(self) -> str:
        return "discrete" if self.discrete else "continuous"

    @property
    def values(self) -> dict[str, Fraction]:
        """The current parameters and starts."""
        return self.defaults | (self._scenario.values | self.changes.values)

    @property
    def parameters(self) -> dict[str, Fraction]:
        values = self.values
        return {name: values[name] for name in self.system.parameters}

    @property
    def initial(self) -> dict[str, Fraction]:
        values = self.values
        return {name: values[name] for name in self.species}

    @property
    def until(self) -> Fraction:
        given = (self.changes.until, self._scenario.until)
        return next((until for until in given if until is not None), self.default_until)

    @property
    def lags(self) -> tuple[Fraction, ...]:
        """The length of each of the system's delays."""
        return tuple(constant(delay.args[1], self.values) for delay in self.system.delays)

    @property
    def between_events(self) -> Model:
        """The model without its events."""
        return replace(self, system=self.system.between_events) if self.system.events else self

    @property
    def _scenario(self) -> Scenario:
        return Scenario() if self.scenario is None else self.scenarios[self.scenario]

    def label(self, name: str) -> str:
        """A parameter's name; or a species', marked as in N(0), where it stands for its start."""
        return f"{name}(0)" if name in self.species else name

    def with_scenario(self, name: str | None) -> Model:
        """The model in a scenario, or with None at its defaults. Other changes are dropped."""
        if name is not None and name not in self.scenarios:
            raise unknown("scenario", name, self.scenarios)
        return replace(self, scenario=name, changes=Scenario())

    def with_values(
        self, values: Mapping[str, float | str | Fraction] | None = None, *, until: float | str | Fraction | None = None
    ) -> Model:
        """The model with other parameters or starts, or another length of run."""
        changed = dict(self.changes.values)
        for name, value in (values or {}).items():
            if name not in self.defaults:
                if name in self.system.derived:
                    raise ModelError(f"'{name}' is derived from other values; set those instead")
                raise unknown("parameter or species", name, self.defaults)
            with place(name):
                changed[name] = to_value(value)
            if changed[name] == self._scenario.values.get(name, self.defaults[name]):
                del changed[name]
        with place("until"):
            end = self.changes.until if until is None else to_value(until)
        unchanged = end == (self._scenario.until or self.default_until)
        return replace(self, changes=Scenario(Frozen(changed), None if unchanged else end))

    def as_defaults(self) -> Model:
        """The model with its current numbers as its defaults. Every scenario keeps the numbers that it had."""
        values = self.values
        moved = {name: old for name, old in self.defaults.items() if values[name] != old}
        old_until = self.default_until if self.until != self.default_until else None
        scenarios = Frozen(
            (name, Scenario(Frozen({**moved, **scenario.values}), scenario.until or old_until, scenario.about))
            for name, scenario in self.scenarios.items()
        )
        plain = self.with_scenario(None)
        return replace(plain, defaults=Frozen(values), default_until=self.until, scenarios=scenarios)

    def with_new_scenario(self, name: str) -> Model:
        """The model with its current numbers stored as a scenario, and that scenario chosen."""
        values = Frozen((key, value) for key, value in self.values.items() if value != self.defaults[key])
        about = self.scenarios[name].about if name in self.scenarios else ""
        scenario = Scenario(values, self.until if self.until != self.default_until else None, about)
        return replace(self, scenarios=Frozen({**self.scenarios, name: scenario})).with_scenario(name)


def usual_until(discrete: bool) -> Fraction:
    return Fraction(50 if discrete else 20)
