"""The size of PyPSA's components, what it costs, and the years in which it stands."""

from typing import Any

import numpy as np

from equigrid.files.formats.pypsa.assets import ROUNDING, Assets


def capacity(assets: Assets, nominal: str, scale: Any = 1.0) -> dict[str, np.ndarray]:
    """The columns of capacity, in units of `scale`.

    PyPSA chooses the whole capacity of an extendable component, whatever it has now. All of it is new,
    and is built in the first year in which it stands. It must meet the limits of every scenario.
    """
    extendable, fixed = assets.flag(f"{nominal}_extendable"), assets.get(f"{nominal}_set", np.nan)
    assets.refuse(extendable & (assets[f"{nominal}_mod"] > 0), f"{nominal}_mod", "building in whole modules")
    least = np.maximum(np.fmax(assets[f"{nominal}_min"], fixed), 0).max(axis=0, keepdims=True)
    most = np.fmin(assets[f"{nominal}_max"], fixed).min(axis=0, keepdims=True)
    crossed = extendable & ((least > most + ROUNDING + 1e-12 * least) | np.isinf(least))
    cause = f"no capacity meets {nominal}_min, {nominal}_max and any {nominal}_set"
    assets.fault(crossed, cause, "Correct one of them.")
    most, cost = (
        np.maximum(most, 0),
        _capital_cost(assets, extendable) / assets.horizon.lengths(assets.standing),
    )
    assets.scales.update(zip(assets.names, (scale * np.ones((1, len(assets))))[0].tolist(), strict=True))
    return {
        "capacity": assets.nominal(nominal) * scale,
        "investment_cost": np.where(extendable, cost / scale, np.nan),
        "min_new_capacity": np.where(extendable, np.minimum(least, most) * scale, np.nan),
        "max_new_capacity": np.where(extendable & (most < np.inf), most * scale, np.nan),
        **_years(assets, extendable),
    }


def _years(assets: Assets, extendable: np.ndarray) -> dict[str, np.ndarray]:
    if not assets.horizon.years:
        return {}
    years, standing = np.array(assets.horizon.years), assets.standing
    first, last = years[standing.argmax(axis=0)], years[::-1][standing[::-1].argmax(axis=0)]
    life = assets.unchecked("build_year") + assets.unchecked("lifetime") - first
    return {
        "first_year": np.where(standing[:1], np.nan, first),
        "last_year": np.where(standing[-1:], np.nan, last),
        "new_capacity_year": np.where(extendable, first, np.nan),
        "life": np.where(extendable & (life < np.inf), life, np.nan),
    }


def _capital_cost(assets: Assets, extendable: np.ndarray) -> np.ndarray:
    """Per unit and investment period, and expected over the scenarios."""
    assets.read |= {"capital_cost", "overnight_cost", "discount_rate", "fom_cost"}
    if "overnight_cost" not in assets.static or not extendable.any():
        cost = assets.needed("capital_cost", extendable)
        return (
            cost
            if len(cost) == 1
            else assets.horizon.probability[None] @ cost[:: len(assets.horizon.snapshots)]
        )
    try:
        costs = assets.component.periodized_cost.to_pandas()
    except ValueError as error:
        assets.fault(extendable, f"PyPSA finds no capital cost ({error})", "Give a capital_cost instead.")
        return np.zeros((1, len(assets)))
    costs = costs.reindex(assets.horizon.scenarios) if costs.ndim > 1 else costs
    cost = assets.horizon.probability[None] @ np.atleast_2d(np.asarray(costs[assets.static.index], float))
    fix = "Give a capital_cost of 0 or more, or an overnight_cost with a discount_rate and a lifetime."
    assets.fault(
        extendable & ~(np.isfinite(cost) & (cost >= 0)), "its capital cost is negative or not finite", fix
    )
    return cost
