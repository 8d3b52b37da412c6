"""PyPSA's generators, storage units and stores, as the columns of generators, storage and stocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from equigrid.assets.capacity import share_of
from equigrid.files.formats.imported import output_shares
from equigrid.files.formats.pypsa.assets import ROUNDING, Assets

Columns = dict[str, Any]


@dataclass(frozen=True)
class NetworkContext:
    """What all components share. PyPSA's three weightings of the snapshots are columns here.

    `weight` is that of the objective, `duration` that of stores, and `generation` that of generators' totals.
    `tonnes` is per MWh of each carrier.
    """

    weight: np.ndarray
    duration: np.ndarray
    generation: np.ndarray
    years: float
    tonnes: pd.Series


def generators(assets: Assets, context: NetworkContext) -> Columns:
    """Output is in MW at the bus, whatever the `sign`. Capacity is raised where `p_max_pu` is above 1."""
    sign, (least, most), fixed = assets["sign"], loading(assets, "p"), assets["p_set"]
    assets.refuse(sign == 0, "sign", "a generator that reaches no bus")
    peak = np.maximum(np.maximum(np.abs(least), np.abs(most)).max(axis=0, keepdims=True), 1)
    assets.note(peak * sign != 1, "output with a sign, or a share above 1, is rescaled to MW at the bus")
    unsized = _unsized(assets, "p")
    least, most = scheduled(assets, "p", least, most, in_shares=~unsized)
    free, tonnes = np.isnan(fixed) | ~unsized, _tonnes(assets, context)
    efficiency = assets.needed("efficiency", tonnes != 0)
    assets.fault((tonnes != 0) & (efficiency == 0), "it emits, and its efficiency is 0", "Give one above 0.")
    rate = np.where(tonnes != 0, tonnes / efficiency, 0) / sign
    return {
        **_basics(assets),
        **assets.capacity("p_nom", context.years, peak * np.abs(sign)),
        "marginal_cost": assets["marginal_cost"] / sign,
        "cost_slope": 2 * assets["marginal_cost_quadratic"] / sign**2,
        "emission_rate": rate * _steady(context.generation / context.weight),
        **output_shares(*_signed(sign, least / peak, most / peak)),
        "min_power": _limit(np.where(free, -np.inf, fixed * sign)),
        "max_power": _limit(np.where(free, np.inf, fixed * sign)),
        **_ramps(assets, sign, peak, context),
        **_energy_limits(assets, sign, context),
    }


def storage_units(assets: Assets, context: NetworkContext) -> Columns:
    """Only inflow can be spilt, and a store that is not cyclic may end empty, or start above its volume."""
    columns, extendable = assets.capacity("p_nom", context.years), assets.flag("p_nom_extendable")
    cyclic, hours = assets.flag("cyclic_state_of_charge"), assets.amount("max_hours")
    level, initial = assets.amount("state_of_charge_set"), assets.amount("state_of_charge_initial", ~cyclic)
    volume, inflow = np.where(hours > 0, share_of(hours, columns["capacity"]), 0), assets["inflow"]
    grows = extendable & (hours > 0) & (hours < np.inf)
    assets.fault(~grows & (level > volume + ROUNDING), "state_of_charge_set is above the volume", "Lower it.")
    level, overfull = np.where(grows, level, np.minimum(level, volume)), ~grows & ~cyclic & (initial > volume)
    intake = 0 - assets["p_min_pu"]
    assets.fault(intake < -ROUNDING, "p_min_pu is above 0", "Give 0 for a store that cannot charge.")
    return {
        **_basics(assets),
        **columns,
        "volume": np.where(overfull, initial, volume),
        "min_level": np.nan_to_num(level),
        "max_level": _limit(np.fmin(level, np.where(overfull, volume, np.inf))),
        "volume_per_new_mw": np.where(grows, hours, np.nan),
        "charge_capacity": columns["capacity"],
        "availability": assets.amount("p_max_pu"),
        "charge_availability": np.maximum(intake, 0),
        "charge_efficiency": assets["efficiency_store"],
        "discharge_efficiency": assets["efficiency_dispatch"],
        "inflow": inflow,
        "max_spill": np.maximum(inflow, 0),
        "spill_cost": assets["spill_cost"],
        "final_level": np.where(cyclic, np.nan, 0),
        **_level(assets, cyclic, initial, context),
    }


def stores(assets: Assets, context: NetworkContext) -> Columns:
    columns = assets.capacity("e_nom", context.years)
    least, most = scheduled(assets, "e", *loading(assets, "e"))
    return {
        **_basics(assets),
        "volume": columns.pop("capacity"),
        **columns,
        "min_fill": least,
        "max_fill": most,
        **_level(assets, assets.flag("e_cyclic"), assets["e_initial"], context),
    }


def loading(assets: Assets, letter: str) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most power (`p`) or energy (`e`), as shares of capacity."""
    least, most = assets[f"{letter}_min_pu"], assets[f"{letter}_max_pu"]
    nominal = assets.nominal(f"{letter}_nom")
    sized = (nominal > 0) | assets.flag(f"{letter}_nom_extendable")
    crossed = sized & (least > most + ROUNDING)
    assets.fault(crossed, f"{letter}_min_pu is above {letter}_max_pu", "Correct one of them.")
    least = np.minimum(least, most)
    forced = np.isinf(nominal) & ((least > 0) | (most < 0))
    cause = f"{letter}_min_pu or {letter}_max_pu demands a share of an infinite {letter}_nom"
    assets.fault(forced, cause, f"Give a finite {letter}_nom.")
    return least, most


def scheduled(
    assets: Assets, letter: str, least: np.ndarray, most: np.ndarray, in_shares: Any = True
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most share. Where `p_set` or `e_set` is given, and `in_shares`, both equal it."""
    fixed = np.where(in_shares, assets.get(f"{letter}_set", np.nan), np.nan)
    nominal, unsized = assets.nominal(f"{letter}_nom"), _unsized(assets, letter)
    assets.refuse(unsized & ~np.isnan(fixed), f"{letter}_set", "a fixed schedule with no fixed capacity")
    outside = ~unsized & ((fixed < least * nominal - ROUNDING) | (fixed > most * nominal + ROUNDING))
    assets.fault(outside, f"{letter}_set is outside the limits", "Correct it, or the limits.")
    free = np.isnan(fixed) | unsized | (nominal == 0)
    share = np.clip(fixed / nominal, least, most)
    return np.where(free, least, share), np.where(free, most, share)


def ramp(assets: Assets, way: str) -> np.ndarray:
    """The most change `up` or `down` in a snapshot, as a share of capacity.

    A gap is no limit, unless there is one on starting or stopping: then PyPSA takes it for 1.
    """
    rate, switch = assets.amount(f"ramp_limit_{way}"), "start_up" if way == "up" else "shut_down"
    rate = np.where(np.isnan(rate), np.where(assets.differs(f"ramp_limit_{switch}"), 1, np.inf), rate)
    started = np.isfinite(rate[:1]) & ~np.isnan(assets.get("p_init", np.nan))
    assets.refuse(started, "p_init", "a ramp from before the first snapshot")
    return rate


def _unsized(assets: Assets, letter: str) -> np.ndarray:
    return assets.flag(f"{letter}_nom_extendable") | np.isinf(assets.nominal(f"{letter}_nom"))


def _limit(values: np.ndarray) -> np.ndarray:
    """A limit, which is blank for the components that never have one."""
    return np.where(np.isinf(values).all(axis=0), np.nan, values)


def _basics(assets: Assets) -> Columns:
    return {"name": assets.names, "node": assets.text("bus"), "technology": assets.text("carrier")}


def _tonnes(assets: Assets, context: NetworkContext) -> np.ndarray:
    carriers = assets.static["carrier"].fillna("")
    if context.tonnes.any():
        unknown = ~carriers.isin(["", "AC", "DC", *context.tonnes.index])
        assets.note(unknown, "the carrier is not in the table of carriers, so it emits nothing")
    return np.asarray(carriers.map(context.tonnes).fillna(0), float)[None, :]


def _steady(column: np.ndarray) -> np.ndarray:
    """One row, if all rows are the same but for rounding."""
    return column[:1] if np.allclose(column, column[0], rtol=1e-12, atol=0) else column


def _signed(sign: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a range, once a negative sign has turned it round."""
    return np.where(sign > 0, least, -most), np.where(sign > 0, most, -least)


def _ramps(assets: Assets, sign: np.ndarray, peak: np.ndarray, context: NetworkContext) -> Columns:
    """PyPSA's ramps are per snapshot, and ours per hour."""
    up, down = (_limit(ramp(assets, way) / peak / _steady(context.duration)) for way in ("up", "down"))
    return {"ramp_up": np.where(sign > 0, up, down), "ramp_down": np.where(sign > 0, down, up)}


def _energy_limits(assets: Assets, sign: np.ndarray, context: NetworkContext) -> Columns:
    ratio = _steady(context.weight / context.generation)
    limits = [assets[attribute] for attribute in ("e_sum_min", "e_sum_max")]
    if len(ratio) > 1:
        feature = "a limit on energy whose weighting is out of proportion to the objective's"
        assets.refuse(np.isfinite(limits[0]) | np.isfinite(limits[1]), "e_sum_min, e_sum_max", feature)
    least, most = _signed(
        sign, *(np.where(np.isfinite(x), x * ratio[0] * np.abs(sign), np.nan) for x in limits)
    )
    return {"min_energy": least, "max_energy": most}


def _level(assets: Assets, cyclic: np.ndarray, initial: np.ndarray, context: NetworkContext) -> Columns:
    """In PyPSA an initial level loses nothing during the first snapshot."""
    loss = assets.amount("standing_loss")
    assets.note(
        cyclic & (initial != 0), "the level is cyclic, so its initial value has no effect, as in PyPSA"
    )
    if (spared := ~cyclic & (initial != 0) & (loss[:1] != 0)).any():
        loss = np.where(spared & (np.arange(len(context.duration)) == 0)[:, None], 0, loss)
    return {
        "initial_level": np.where(cyclic, np.nan, initial),
        "standing_loss": loss,
        "marginal_cost": assets["marginal_cost"],
        "cost_slope": 2 * assets["marginal_cost_quadratic"],
        "holding_cost": assets["marginal_cost_storage"],
        "emission_rate": np.where(cyclic, 0, _tonnes(assets, context)),
    }
