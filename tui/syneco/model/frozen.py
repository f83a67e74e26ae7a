"""An immutable, hashable mapping that keeps its order."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

V_co = TypeVar("V_co", covariant=True)


class Frozen(Mapping[str, V_co]):
    __slots__ = ("_hash", "_items")

    def __init__(self, items: Mapping[str, V_co] | Iterable[tuple[str, V_co]] = ()) -> None:
        self._items = dict(items)
        self._hash: int | None = None

    def __getitem__(self, key: str) -> V_co:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, V_co]:
        return self._items | dict(other)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Frozen):
            return self is other or list(self._items.items()) == list(other._items.items())
        return self._items == other

    def __hash__(self) -> int:
        if self._hash is None:  # a large community has 40,000 values
            self._hash = hash(tuple(self._items.items()))
        return self._hash

    def __reduce__(self) -> tuple[type["Frozen[Any]"], tuple[dict[str, V_co]]]:
        return Frozen, (self._items,)

    def __repr__(self) -> str:
        return repr(self._items)
