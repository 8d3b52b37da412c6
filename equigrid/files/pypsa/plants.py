"""PyPSA's generators, storage units and stores, as the columns of generators, storage and stocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.imported import output_shares
from equigrid.files.pypsa.assets import Assets
from equigrid.framework.text import listed

Columns = dict[str, Any]

_NOTHING = 1e-12  # stands for an efficiency of 0, by which PyPSA's users mark a reservoir with no pumps


@dataclass(frozen=True)
class Setting:
    """What all components share. PyPSA's three weightings of the snapshots are columns here.

    `weight` is that of the objective, `duration` that of stores, and `generation` that of generators' totals.
    `tonnes` is per MWh of each carrier, and `ample` stands for an infinite capacity.
    """

    weight: np.ndarray
    duration: np.ndarray
    generation: np.ndarray
    years: float
    tonnes: pd.Series
    ample: float
    notes: list[str]


def generators(assets: Assets, setting: Setting) -> Columns:
    """Output is in MW at the bus, whatever the `sign`. Capacity is raised where `p_max_pu` is above 1."""
    sign, (least, most) = assets["sign"], loading(assets, assets["p_nom"])
    assets.refuse(sign == 0, "sign", "a generator that reaches no bus")
    assets.refuse(least > most, "p_min_pu", "a least output above the most")
    peak = np.maximum(np.maximum(np.abs(least), np.abs(most)).max(axis=0, keepdims=True), 1)
    if (rescaled := (peak * sign != 1)[0]).any():
        names = listed(np.array(assets.names)[rescaled])
        setting.notes.append(
            f"Generators with a sign, or a share above 1, are rescaled to MW at the bus: {names}."
        )
    tonnes = _tonnes(assets, setting)
    rate = np.where(tonnes != 0, tonnes / assets["efficiency"], 0) / sign
    return {
        **_basics(assets),
        **_finite(assets, assets.capacity("p_nom", setting.years, peak * np.abs(sign)), setting),
        "marginal_cost": assets["marginal_cost"] / sign,
        "cost_slope": 2 * assets["marginal_cost_quadratic"] / sign**2,
        "emission_rate": rate * _steady(setting.generation / setting.weight),
        **output_shares(*_signed(sign, least / peak, most / peak)),
        **_ramps(assets, sign, peak, setting),
        **_energy_limits(assets, sign, setting),
    }


def storage_units(assets: Assets, setting: Setting) -> Columns:
    """Only inflow can be spilt, and a store that is not cyclic may end empty."""
    columns = _finite(assets, assets.capacity("p_nom", setting.years), setting)
    cyclic, hours, inflow = assets.flag("cyclic_state_of_charge"), assets["max_hours"], assets["inflow"]
    level, volume = assets["state_of_charge_set"], hours * columns["capacity"]
    extendable, stored = assets.flag("p_nom_extendable"), assets["efficiency_store"]
    assets.refuse(
        extendable & ~np.isnan(level), "state_of_charge_set", "a fixed level in an extendable store"
    )
    return {
        **_basics(assets),
        **columns,
        "volume": np.fmin(volume, level),
        "min_level": np.nan_to_num(level),
        "volume_per_new_mw": np.where(extendable, hours, np.nan),
        "charge_capacity": columns["capacity"],
        "availability": assets["p_max_pu"],
        "charge_availability": 0 - assets["p_min_pu"],
        "charge_efficiency": np.where(stored == 0, np.where(assets["p_min_pu"] == 0, 1, _NOTHING), stored),
        "discharge_efficiency": assets["efficiency_dispatch"],
        "inflow": inflow,
        "max_spill": np.maximum(inflow, 0),
        "spill_cost": assets["spill_cost"],
        "final_level": np.where(cyclic, np.nan, 0),
        **_level(assets, cyclic, assets["state_of_charge_initial"], setting),
    }


def stores(assets: Assets, setting: Setting) -> Columns:
    columns = _finite(assets, assets.capacity("e_nom", setting.years), setting, setting.duration.sum())
    least, most = loading(assets, columns["capacity"], "e")
    return {
        **_basics(assets),
        "volume": columns.pop("capacity"),
        **columns,
        "min_fill": least,
        "max_fill": most,
        **_level(assets, assets.flag("e_cyclic"), assets["e_initial"], setting),
    }


def loading(assets: Assets, nominal: np.ndarray, letter: str = "p") -> tuple[np.ndarray, np.ndarray]:
    """The least and the most, as shares of capacity. Where a value is set, it is both."""
    fixed = assets.get(f"{letter}_set", np.nan)
    unsized = assets.flag(f"{letter}_nom_extendable") | np.isinf(nominal)
    assets.refuse(unsized & ~np.isnan(fixed), f"{letter}_set", "a fixed schedule with no fixed capacity")
    share = np.where(unsized | ((nominal == 0) & (fixed == 0)), np.nan, fixed / nominal)
    least, most = assets[f"{letter}_min_pu"], assets[f"{letter}_max_pu"]
    least = np.where(least < most + 1e-9, np.minimum(least, most), least)
    outside = (share < least - 1e-9) | (share > most + 1e-9)
    assets.refuse(outside, f"{letter}_set", "a fixed schedule outside the limits")
    free = np.isnan(share) | outside
    return np.where(free, least, share), np.where(free, most, share)


def _basics(assets: Assets) -> Columns:
    return {"name": assets.names, "node": assets.text("bus"), "technology": assets.text("carrier")}


def _tonnes(assets: Assets, setting: Setting) -> np.ndarray:
    return np.asarray(assets.static["carrier"].map(setting.tonnes).fillna(0), float)[None, :]


def _finite(assets: Assets, columns: Columns, setting: Setting, hours: float = 1) -> Columns:
    if (unlimited := np.isinf(columns["capacity"])).any():
        names = listed(np.array(assets.names)[unlimited[0]])
        setting.notes.append(f"Infinite capacities became {setting.ample * hours:g}: {names}.")
    return columns | {"capacity": np.where(unlimited, setting.ample * hours, columns["capacity"])}


def _steady(column: np.ndarray) -> np.ndarray:
    """One row, if all rows are the same but for rounding."""
    return column[:1] if np.allclose(column, column[0], rtol=1e-12, atol=0) else column


def _signed(sign: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a range, once a negative sign has turned it round."""
    return np.where(sign > 0, least, -most), np.where(sign > 0, most, -least)


def _ramps(assets: Assets, sign: np.ndarray, peak: np.ndarray, setting: Setting) -> Columns:
    """PyPSA's ramps are per snapshot. A gap in a series of them is no limit, as is a swing of 2."""
    rates = []
    for limit, switch in (("up", "start_up"), ("down", "shut_down")):
        rate = assets[f"ramp_limit_{limit}"]
        rate = np.where(np.isnan(rate) & assets.differs(f"ramp_limit_{switch}"), 1, rate) / peak
        limited = np.isfinite(rate).any(axis=0)
        started = ~np.isnan(assets.get("p_init", np.nan)) | (assets["up_time_before"] == 0)
        assets.refuse(limited & started, "p_init, up_time_before", "a ramp from before the first snapshot")
        rates.append(np.where(limited, np.fmin(rate, 2), np.nan) / _steady(setting.duration))
    up, down = rates
    return {"ramp_up": np.where(sign > 0, up, down), "ramp_down": np.where(sign > 0, down, up)}


def _energy_limits(assets: Assets, sign: np.ndarray, setting: Setting) -> Columns:
    ratio = _steady(setting.weight / setting.generation)
    limits = [assets[attribute] for attribute in ("e_sum_min", "e_sum_max")]
    if len(ratio) > 1:
        feature = "a limit on energy whose weighting is out of proportion to the objective's"
        assets.refuse(np.isfinite(limits[0]) | np.isfinite(limits[1]), "e_sum_min, e_sum_max", feature)
    least, most = _signed(
        sign, *(np.where(np.isfinite(x), x * ratio[0] * np.abs(sign), np.nan) for x in limits)
    )
    return {"min_energy": least, "max_energy": most}


def _level(assets: Assets, cyclic: np.ndarray, initial: np.ndarray, setting: Setting) -> Columns:
    """In PyPSA an initial level loses nothing during the first snapshot."""
    loss = assets["standing_loss"]
    if (spared := ~cyclic & (initial != 0) & (loss[:1] != 0)).any():
        loss = np.where(spared & (np.arange(len(setting.duration)) == 0)[:, None], 0, loss)
    return {
        "initial_level": np.where(cyclic, np.nan, initial),
        "standing_loss": loss,
        "marginal_cost": assets["marginal_cost"],
        "cost_slope": 2 * assets["marginal_cost_quadratic"],
        "holding_cost": assets["marginal_cost_storage"],
        "emission_rate": np.where(cyclic, 0, _tonnes(assets, setting)),
    }
