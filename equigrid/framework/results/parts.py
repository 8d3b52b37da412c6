"""A figure of the summary for each year, under `years`, and for each state, under `states`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.grouping import Grouping


def years_and_states(outcome: Outcome) -> Iterator[tuple[str, Grouping]]:
    """The sections `years` and `states`, as far as the horizon has them, each with its groups."""
    horizon = outcome.world.horizon
    return ((f"{by}s", horizon.grouped(by)) for by in ("year", "state") if by in horizon.structure)


def add_mean(outcome: Outcome, *path: Any, values: Any) -> None:
    """Add the mean of values by period over the hours of the horizon, of each year and of each state."""
    outcome.add(*path, amount=outcome.mean(values))
    for section, groups in years_and_states(outcome):
        for key, mean in zip(groups.keys, groups.means(values), strict=True):
            outcome.add(section, key, *path, amount=mean)


def add_total(outcome: Outcome, *path: Any, rate: Any, discounted: bool = True) -> None:
    """Add Σ hours × rate over the horizon, over one calendar year of each year, and given each state.

    Money is `discounted`, except within a year. MWh and tonnes are not.
    """
    horizon = outcome.world.horizon
    outcome.add(*path, amount=outcome.total(rate, discounted=discounted))
    for section, groups in years_and_states(outcome):
        plain = 1.0 if discounted or section == "years" else horizon.undiscounted / horizon.weight
        for key, total in zip(groups.keys, groups.totals(np.multiply(plain, rate)), strict=True):
            outcome.add(section, key, *path, amount=total)
