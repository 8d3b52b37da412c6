"""A case: a market as plain data, before any economics."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from equigrid.files.case.additions import Additions
    from equigrid.framework.equilibrium import Equilibrium


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """Settings and tables, as a case folder holds them.

    Args:
        settings: The content of case.toml.
        tables: A DataFrame for each kind of thing, with `name` (or `period`) as an ordinary column. A cell is
            a number, text or missing. Quantities are in MW and MWh.
        notes: What a reader had to interpret. They are shown with the results.
        places: The file or sheet of each table that was read from one. Its index then holds the row numbers.
        scenario: The name of the scenario that was applied, if any.
        changes: The keys and values that were changed, the scenario's included.
        original: The case before those changes.
        additions: What `with_parts` added.
    """

    settings: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    places: dict[str, str] = field(default_factory=dict)
    scenario: str | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    original: "Case | None" = None
    additions: "Additions | None" = None

    def __repr__(self) -> str:
        sizes = ", ".join(f"{table} {len(frame)}" for table, frame in self.tables.items())
        return f"<Case {self.name!r}: {sizes or 'no tables'}>"

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in ("solve", "explain", "validate", "find", "lead", "equilibria"):
                raise AttributeError(f"A case is only data. Make its model first: case.model().{name}(...).")
            raise AttributeError(f'A case has no "{name}".')

    @property
    def name(self) -> str:
        """The name in the settings, followed by that of the scenario."""
        return ", ".join(str(part) for part in (self.settings.get("name"), self.scenario) if part)

    @property
    def scenarios(self) -> list[str]:
        """The names of the scenarios in the settings."""
        scenarios = self.settings.get("scenarios")
        return list(scenarios) if isinstance(scenarios, dict) else []

    def with_changes(
        self, changes: Mapping[str, Any] | None = None, *, scenario: str | None = None
    ) -> "Case":
        """A copy with the scenario applied, and then `changes`.

        A key is `section.key` or `table.row.column`. The row is a name, a pattern such as `coal*`, or a
        selection such as `technology:hydro`. None restores the default. A key that names nothing raises
        `UnknownKey` here; values are judged by `model`.
        """
        from equigrid.files.case.changes import changed

        return changed(self, changes or {}, scenario)

    def with_parts(self, parts: str | os.PathLike[str] | Iterable[Any]) -> "Case":
        """A copy whose model has these designs, agents or markets too.

        Give a list of them, or the path of a Python file, which is run and must define a list `parts`.
        Their fields are then keys for `with_changes` and sweeps, as `name.field`.
        """
        from equigrid.files.case.additions import Additions

        additions = (self.additions or Additions()).plus(parts)
        return replace(self, additions=additions, original=self.original or self)

    def model(self) -> "Equilibrium":
        """The agents and markets of the case. An `InputError` lists all of its mistakes."""
        from equigrid.files.case.build import build

        return build(self)

    def fingerprint(self) -> str:
        """A SHA-256 hash of the settings and the cells, whatever the spelling of the files.

        It covers the code and the data of any added parts.

        With `demand.elasticity` it covers the `original` too, as the demand curves pass through its prices.
        """
        own, demand = self._own_hash(), self.settings.get("demand")
        if self.original is None or not isinstance(demand, dict) or not demand.get("elasticity"):
            return own
        base = replace(self.original, settings=self.original.settings | {"demand": demand})._own_hash()
        return own if base == own else hashlib.sha256((own + base).encode()).hexdigest()

    def _own_hash(self) -> str:
        settings = {k: v for k, v in self.settings.items() if k not in ("format", "files", "scenarios")}
        alike = json.loads(json.dumps(settings, default=_in_full), parse_int=float)  # 15 is 15.0
        digest = hashlib.sha256(json.dumps(alike, sort_keys=True).encode())
        if self.additions is not None:
            added = [self.additions.hashes, self.additions.edits]
            digest.update(json.dumps(added, default=_in_full).encode())
        for table, frame in sorted(self.tables.items()):
            for column in sorted(frame, key=str):
                cells = frame[column].to_numpy()
                blank = pd.isna(cells)
                digest.update(f"\n{table}.{column}\n".encode() + blank.tobytes())
                if cells.dtype.kind in "fiu":
                    digest.update(cells[~blank].astype("<f8").tobytes())
                else:
                    digest.update(json.dumps(frame[column][~blank].tolist(), default=_in_full).encode())
        return digest.hexdigest()


def _in_full(value: Any) -> Any:
    """What JSON lacks, as something it has. The text of an array would round it, and leave out its middle."""
    return value.tolist() if isinstance(value, np.ndarray | np.number | pd.Series) else str(value)
