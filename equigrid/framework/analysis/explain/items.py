"""The things that indices run over: agents, their plants, places, and the keys of their variables."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_letters
from typing import Any

from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.family import Family
from equigrid.framework.statements.changes import walk
from equigrid.framework.statements.statement import index_key
from equigrid.framework.text import listed

PLACE, MARKET = "node", "market"


def names_of(names: Sequence[object]) -> str:
    """All the names, unless they are very many."""
    distinct = list(dict.fromkeys(map(str, names)))
    return listed(distinct, 20 if len(distinct) <= 20 else 4)


def _indexed_blocks(block: Any) -> list[tuple[str, Hashable]]:
    """The name and key of each indexed block down to this one, such as a plant's and then a design's."""
    if block is None or block.parent_block() is None:
        return []
    own = [] if block.index() is None else [(block.parent_component().local_name, block.index())]
    return _indexed_blocks(block.parent_block()) + own


@dataclass(frozen=True, eq=False)
class Item:
    """`holder` is the object that the item stands for, if there is one."""

    kind: str
    key: Hashable
    holder: Any = None

    @cached_property
    def names(self) -> list[tuple[str, str]]:
        """Each of the holder's fields that could name a place, with that name."""
        fields = vars(self.holder).items() if self.holder else ()
        plain = ((f, v) for f, v in fields if isinstance(v, str | int | tuple) and not next(walk(v), None))
        return [(field, str(value)) for field, value in plain if field != "name"]

    def fields_naming(self, key: Hashable) -> list[str]:
        """The holder's fields, such as `node`, that name a place."""
        return [field for field, name in self.names if name == key]


class Items:
    """Numbers the items, and gives each kind a letter. The only one of its sort needs no index."""

    def __init__(self, agents: Sequence[Agent], reserved: str = "") -> None:
        self._reserved = "toT" + reserved
        self.all: list[Item] = []
        self.letters: dict[str, str] = {}
        self._agents = {agent.label: agent for agent in agents}
        self._numbers: dict[tuple[str, Hashable], int] = {}
        self._named: defaultdict[str, list[int]] = defaultdict(list)
        self._of_kind: defaultdict[str, list[int]] = defaultdict(list)
        self._at: defaultdict[tuple[str, str, str], list[int]] = defaultdict(list)
        self._parts: dict[tuple[int, str], set[int] | None] = {}
        self._places = {str(place) for a in agents if isinstance(a, Market) for place in a.places} - {"None"}
        self._holdings: defaultdict[str, dict[str, dict[Any, Any]]] = defaultdict(dict)
        self._owning: set[tuple[str, str]] = set()
        self._designs = {
            market.label: design
            for design in agents
            for market in (design.companions() if isinstance(design, Design) else ())
            if isinstance(market, Market) and design.name != design.label
            if market.name in (design.name, design.label)
        }
        if len(self._places) > 1:
            self._letter(PLACE)
        for agent in agents:
            for holder in walk(agent):
                self._owning.add((type(agent).kind, type(holder).kind))
                for owner in (agent.label, ""):
                    self._holdings[owner].setdefault(type(holder).kind, {})[index_key(holder.name)] = holder

    def of_agent(self, label: str) -> tuple[int, ...]:
        return self.of_holder(self._agents[label]) if label in self._agents else ()

    def of_place(self, place: Hashable) -> tuple[int, ...]:
        return () if place is None or len(self._places) < 2 else self._item(PLACE, str(place))

    def kind_of_market(self, market: Market) -> str:
        """The markets of one kind are one family: `wind lease` and `gas lease`, or those of all reserves."""
        design = self._designs.get(market.label)
        return type(design).kind.removesuffix(" market") if design else market.name.rpartition(" ")[2]

    def of_holder(self, holder: Any) -> tuple[int, ...]:
        if isinstance(holder, Market) and holder.label in self._designs:
            return self.of_holder(self._designs[holder.label])
        if isinstance(holder, Market):
            prefix = holder.name.rpartition(" ")[0]
            return self._item(MARKET, prefix) if prefix else ()
        if type(holder).kind == PLACE:
            return self.of_place(holder.name)
        if holder.label == holder.name and len(self._holdings[""].get(type(holder).kind, ())) < 2:
            return ()
        return self._item(type(holder).kind, holder.name, holder)

    def of_family(
        self, family: Family, heads: Sequence[tuple[Any, ...]]
    ) -> tuple[str, list[tuple[int, ...]]]:
        """A family's name without its indices, and the items of each of its keys, moments aside."""
        name, block = family.name.rpartition("].")[2], family.component.parent_block()
        shared = self.of_agent(family.owner)
        around = ""
        for kind, key in _indexed_blocks(block):
            if part := self._holdings[family.owner].get(kind, {}).get(key):
                shared, name = self.of_holder(part), around + name
            elif author := self._holdings[""].get(kind, {}).get(key):
                shared += self.of_holder(author)
                around = f"{kind.replace(' ', '_')}_"  # a design may declare a plant once more, within itself
            else:
                own = [holders[key] for holders in self._holdings[family.owner].values() if key in holders]
                shared += self.of_holder(own[-1]) if own else self._item(kind, key)
        if place := re.fullmatch(r"(\w+)\[(.*)\]([^\]]*)", family.component.local_name, re.DOTALL):
            name, shared = place[1] + place[3], shared + self.of_place(place[2])
        if isinstance(agent := self._agents.get(family.owner), Market):
            name = f"{self.kind_of_market(agent).replace(' ', '_')}_{name}"
        by_position = enumerate(zip(*heads, strict=False), 1)
        columns = [
            self._of_keys(family.owner, keys, f"key {n}" if n > 1 else "key") for n, keys in by_position
        ]
        return name, [shared + sum((column[i] for column in columns), ()) for i in range(len(heads))]

    def _of_keys(self, owner: str, keys: Sequence[Any], otherwise: str) -> list[tuple[int, ...]]:
        """Keys stand for the agent's own parts, or for places, or for other agents or their parts."""
        is_place = self._places >= set(map(str, keys))
        own = {} if isinstance(self._agents.get(owner), Market) else self._holdings[owner]
        for holdings in (own, {} if is_place else self._holdings[""]):
            if fitting := [holders for holders in reversed(holdings.values()) if holders.keys() >= set(keys)]:
                holders = min(
                    fitting, key=lambda holders: (isinstance(holders[keys[0]], Agent), len(holders))
                )
                return [self.of_holder(holders[key]) for key in keys]
        if not is_place and len(set(keys)) == 1:
            return [()] * len(keys)
        return [self.of_place(key) if is_place else self._item(otherwise, key) for key in keys]

    def _item(self, kind: str, key: Hashable, holder: Any = None) -> tuple[int]:
        if (kind, key) not in self._numbers:
            self._numbers[kind, key] = number = len(self.all)
            self.all.append(Item(kind, key, holder))
            self._named[str(key)].append(number)
            self._of_kind[kind].append(number)
            for field, value in self.all[number].names:
                self._at[kind, field, value].append(number)
        return (self._numbers[kind, key],)

    def named(self, key: Hashable) -> list[int]:
        return self._named.get(str(key), [])

    def of_letter(self, letter: str) -> list[int]:
        """All the items that a letter, primed or not, runs over."""
        return self._of_kind[self._kind(letter)]

    def at(self, letter: str, field: str, place: int) -> list[int]:
        """Those of them whose `field` names this place."""
        return self._at.get((self._kind(letter), field, str(self.all[place].key)), [])

    def parts_of(self, agent: int, letter: str) -> set[int] | None:
        """Those of them that are an agent's own. None if no agent of its kind has any."""
        kind, owner = self._kind(letter), self.all[agent]
        if (agent, kind) not in self._parts:
            holders = self._holdings[owner.holder.label].get(kind, {}).values()
            has_any = kind != owner.kind and (owner.kind, kind) in self._owning
            own = {item for holder in holders for item in self.of_holder(holder)}
            self._parts[agent, kind] = own if has_any else None
        return self._parts[agent, kind]

    def _kind(self, letter: str) -> str:
        return next((kind for kind, known in self.letters.items() if known == letter[0]), "")

    def is_agent(self, item: int) -> bool:
        return isinstance(self.all[item].holder, Agent)

    def is_design(self, item: int) -> bool:
        return isinstance(self.all[item].holder, Design)

    def can_be(self, item: int, field: str) -> bool:
        """Whether a design's field `plant` or `market` could mean this item, and not only its namesake."""
        if field == "market":
            return self.is_design(item)
        return self.all[item].holder is not None and not self.is_agent(item)

    def is_foreign(self, item: Item, label: str) -> bool:
        """Whether the item is another agent, or a part of one."""
        return item.holder is not None and index_key(item.key) not in self._holdings[label].get(item.kind, ())

    def letter(self, item: int) -> str:
        return self._letter(self.all[item].kind)

    def _letter(self, kind: str) -> str:
        if kind not in self.letters:
            free = (c for c in kind.lower() + ascii_letters if c in ascii_letters and c not in self._reserved)
            self.letters[kind] = next((c for c in free if c not in self.letters.values()), "x")
        return self.letters[kind]
