"""Results that cannot be edited. They are cached and shared, so one caller's edit would change later answers."""

from dataclasses import fields
from typing import Any, NoReturn, TypeVar

import numpy as np

K = TypeVar("K")
V = TypeVar("V")


class FrozenDict(dict[K, V]):
    """A real `dict`, so that `json` and `|` still take it. `dict(it)` and `it.copy()` give one that can be edited."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("results are read-only: edit a copy, as in dict(result.series)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type["FrozenDict[K, V]"], tuple[dict[K, V]]]:
        return FrozenDict, (dict(self),)


def frozen(value: Any) -> Any:
    """The value with its arrays and dicts made read-only, inside tuples too."""
    if isinstance(value, np.ndarray):
        view = value.view()
        view.flags.writeable = False
        return view
    if isinstance(value, dict):
        return FrozenDict({key: frozen(item) for key, item in value.items()})
    return tuple(map(frozen, value)) if type(value) is tuple else value


class Result:
    """The base of each result's dataclass: it freezes the fields, also after a trip between processes."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            object.__setattr__(self, field.name, frozen(getattr(self, field.name)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: frozen(value) for name, value in state.items()})
