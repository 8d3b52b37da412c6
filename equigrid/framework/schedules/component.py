"""What variables and constraints by period share: their keys."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import count, product
from typing import Any

from equigrid.framework.pyomo_compat import OrderedSet

Item = tuple[Any, ...]
"""A component's key without its period."""


class PeriodSet(OrderedSet):
    """The positions 0, 1, ... of a horizon's periods."""


class Several:
    """Stands for one name or place of each of several items, whose periods are taken end to end.

    As a key it goes with a schedule, a comparison or bounds that are as long as all those periods.
    """

    def __init__(self, names: Sequence[Any]) -> None:
        self.names = names

    def __bool__(self) -> bool:
        raise TypeError("a declaration depends on the names of the items that it is for")

    def mapped(self, function: Callable[[Any], Any]) -> "Several":
        return Several(list(map(function, self.names)))


def names_in(key: Any) -> Sequence[Any]:
    """The one name, or the `Several`."""
    return key.names if isinstance(key, Several) else [key]


def items_in(key: Item) -> Iterator[Item]:
    """The one item, or the `Several`."""
    return _each_item(key[0].names) if is_several(key) else iter([key])


def is_several(key: Item) -> bool:
    return len(key) == 1 and isinstance(key[0], Several)


def is_hourly(component: Any) -> bool:
    """Whether the last index of a Pyomo component is a period."""
    return component.is_indexed() and isinstance(_factors(component)[-1], PeriodSet)


def has_periods(component: Any) -> bool:
    """Whether any index of an indexed Pyomo component is a period."""
    return any(isinstance(factor, PeriodSet) for factor in _factors(component))


def refuse_unknown_items(component: Any, given: Iterable[Item], items: Container[Item]) -> None:
    """Refuse an item that is not among a component's."""
    if unknown := [item for item in given if item not in items and not is_several(item)]:
        raise ValueError(f"{component.local_name} has no item {', '.join(map(repr, unknown[0]))}")


def item_of(key: Any) -> Item:
    return key if isinstance(key, tuple) else (key,)


def _each_item(keys: Sequence[Any]) -> Iterator[Item]:
    """`item_of` each key."""
    plain = not any(issubclass(kind, tuple) for kind in set(map(type, keys)))
    return zip(keys) if plain else map(item_of, keys)


def by_item(component: Any, rule: Any) -> dict[Item, Any] | None:
    """The values of a Pyomo rule that was given as a dictionary whose keys lack the period."""
    if rule is None or not rule.contains_indices() or isinstance(component.index_set(), PeriodSet):
        return None
    keys: Iterable[Any] = rule.indices()
    lengths = {len(next(items_in(item_of(key)))) + 1 for key in keys}
    if lengths - {sum(_dimension(factor) for factor in _factors(component))}:
        return None
    return {item_of(key): rule(None, key) for key in rule.indices()}


def axes(component: Any) -> tuple[dict[Item, int], int]:
    """The number of each item, and the count of periods."""
    component.construct_index()
    *leading, periods = _factors(component)
    combined = (sum(map(item_of, keys), ()) for keys in product(*leading))
    items = _each_item(list(leading[0])) if len(leading) == 1 else combined
    return dict(zip(items, count())), len(periods)


def _factors(component: Any) -> list[Any]:
    index = component.index_set()
    return [index] if isinstance(index, PeriodSet) else list(index.subsets())


def _dimension(factor: Any) -> int:
    factor.construct()
    return factor.dimen if isinstance(factor.dimen, int) else 1


def position_among(component: Any, index: Any) -> int | None:
    """Where the elements of a set of single values stand in a component's keys, if it is one of several."""
    position = 0
    for factor in _factors(component) if component.is_indexed() and component.dim() != 1 else ():
        if factor is index:
            return position
        position += _dimension(factor)
    return None
