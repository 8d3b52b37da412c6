"""Entry under market power: the same plant, in the hands of a few equal Cournot firms."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

import equigrid as eg
from equigrid.cases.journal import stage
from equigrid.reports.tables import solution as tables

FREE, BARRED = "free", "incumbents only"
COMPETITION, AS_GIVEN = "competition", "as given"
Structure = tuple[str, str]
"""Who owns the plant, and who may build."""


def concentrated(model: eg.Equilibrium, firms: int | None, entry: str) -> eg.Equilibrium:
    """The model with its plant shared equally among Cournot firms, or with None, run by price takers.

    Equal firms act together as one with conduct 1/`firms`. Under `FREE` entry, the plants that can be built
    stay with price takers. Otherwise they are the incumbents' too.
    """
    parts: list[Any] = []
    held: list[Any] = []
    for part in model.parts:
        owner = part.as_agent() if isinstance(part, eg.Plant) else part
        if not isinstance(owner, eg.Firm):
            parts.append(part)
            continue
        kept = [p for p in owner.plants if firms is None or (entry == FREE and _can_be_built(p))]
        held += [plant for plant in owner.plants if not any(plant is other for other in kept)]
        parts += [replace(owner, plants=kept, conduct="competitive", strategic=None)] * bool(kept)
    if firms and held:
        parts.append(eg.Firm("incumbent firms", held, conduct=1 / firms))
    return eg.Equilibrium(parts, model.periods, model.name, model.currency, model.origin)


def _can_be_built(plant: Any) -> bool:
    return (
        getattr(plant, "investment_cost", None) is not None and getattr(plant, "max_new_capacity", None) != 0
    )


def structures(
    model: eg.Equilibrium, solution: eg.Solution, counts: Iterable[int], warnings: list[str]
) -> dict[Structure, eg.Solution]:
    """Competition first, then each number of firms with and without free entry. `solution` is the model's."""
    strategic = bool((solution.records["firms"]["conduct"] > 0).any())
    found: dict[Structure, eg.Solution] = {} if strategic else {(COMPETITION, FREE): solution}
    cases: list[tuple[int | None, str]] = [(None, FREE)] * strategic
    for firms, entry in [*cases, *((n, entry) for n in dict.fromkeys(counts) for entry in (FREE, BARRED))]:
        owners = COMPETITION if firms is None else "monopoly" if firms == 1 else f"{firms} firms"
        stage("Entry under market power (%s, %s)", owners, entry)
        try:
            found[owners, entry] = concentrated(model, firms, entry).solve()
        except (eg.NoEquilibrium, eg.InputError) as error:
            if (
                warning := f"Entry under market power has no answer for some owners. {error}"
            ) not in warnings:
                warnings.append(warning)
    return found | ({(AS_GIVEN, AS_GIVEN): solution} if strategic else {})


def table(solutions: dict[tuple[float, str, str], eg.Solution]) -> pd.DataFrame:
    """Prices, entry and surplus. `surplus` is at home and abroad, with the government's revenue."""
    rows = []
    for solution in solutions.values():
        welfare = tables.welfare(solution)
        rows.append(
            {
                "mean_price": tables.figure(solution, "prices").mean(),
                **{f"new_capacity.{name}": mw for name, mw in solution.figures["new_capacity"].items()},
                "emissions": solution.figures.get("emissions", 0.0),
                **welfare[["consumers", "producers"]].to_dict(),
                "surplus": welfare["total"] + tables.surplus_abroad(solution),
            }
        )
    return pd.DataFrame(
        rows, pd.MultiIndex.from_tuples(list(solutions), names=["carbon_tax", "owners", "entry"])
    )
