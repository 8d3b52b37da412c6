"""PyPSA's generators, storage units and stores, as the columns of generators, storage and stocks."""

from typing import Any

import numpy as np

from equigrid.assets.capacity import share_of
from equigrid.files.formats.imported import output_shares
from equigrid.files.formats.pypsa.assets import ROUNDING, Assets, Columns
from equigrid.files.formats.pypsa.capacity import capacity
from equigrid.files.formats.pypsa.horizon import by_scenario, steady


def generators(assets: Assets) -> Columns:
    """Output is in MW at the bus, whatever the `sign`. Capacity is raised where `p_max_pu` is above 1."""
    sign, (least, most) = assets["sign"], loading(assets, "p")
    assets.refuse(sign == 0, "sign", "a generator that reaches no bus")
    peak = np.maximum(np.maximum(np.abs(least), np.abs(most)).max(axis=0, keepdims=True), 1)
    assets.note(peak * sign != 1, "output with a sign, or a share above 1, is rescaled to MW at the bus")
    (least, most, limits), tonnes = power_limits(assets, least, most, sign), _tonnes(assets)
    efficiency = assets.needed("efficiency", tonnes != 0)
    assets.fault((tonnes != 0) & (efficiency == 0), "it emits, and its efficiency is 0", "Give one above 0.")
    rate = np.where(tonnes != 0, tonnes / efficiency, 0) / sign
    return {
        **_basics(assets),
        **capacity(assets, "p_nom", peak * np.abs(sign)),
        "marginal_cost": assets["marginal_cost"] / sign,
        "cost_slope": 2 * assets["marginal_cost_quadratic"] / sign**2,
        "emission_rate": rate * steady(assets.horizon.generation / assets.horizon.weight),
        **output_shares(*_signed(sign, least / peak, most / peak)),
        **limits,
        **ramps(assets, sign, peak),
        **_energy_limits(assets, sign),
    }


def storage_units(assets: Assets) -> Columns:
    """Only inflow can be spilt, and a store that is not cyclic may end empty, or start above its volume."""
    columns, extendable = capacity(assets, "p_nom"), assets.flag("p_nom_extendable")
    levels, hours = _level(assets, "cyclic_state_of_charge", "state_of_charge"), assets.amount("max_hours")
    level, initial = assets.amount("state_of_charge_set"), levels["initial_level"]
    cyclic = np.isnan(initial)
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
        **levels,
    }


def stores(assets: Assets) -> Columns:
    columns = capacity(assets, "e_nom")
    least, most = scheduled(assets, "e", *loading(assets, "e"))
    return {
        **_basics(assets),
        "volume": columns.pop("capacity"),
        **columns,
        "min_fill": least,
        "max_fill": most,
        **_level(assets, "e_cyclic", "e"),
    }


def loading(assets: Assets, letter: str) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most power (`p`) or energy (`e`), as shares of capacity. A unit may be off."""
    least, most = assets[f"{letter}_min_pu"], assets[f"{letter}_max_pu"]
    least = np.where(assets.committable, np.minimum(least, 0), least)
    most = np.where(assets.committable, np.maximum(most, 0), most)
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


def power_limits(assets: Assets, least: Any, most: Any, sign: Any = 1) -> tuple[Any, Any, Columns]:
    """The least and the most share under `p_set`. With no fixed capacity, it is a limit in MW instead."""
    fixed, unsized = assets["p_set"], _unsized(assets, "p")
    free = np.isnan(fixed) | ~(unsized | assets.relaxed)
    return *scheduled(assets, "p", least, most, in_shares=~(unsized | assets.relaxed)), {
        "min_power": _limit(np.where(free, -np.inf, fixed * sign)),
        "max_power": _limit(np.where(free, np.inf, fixed * sign)),
    }


def ramp(assets: Assets, way: str) -> np.ndarray:
    """The most change `up` or `down` in a snapshot, as a share of capacity.

    A gap is no limit, unless there is one on starting or stopping: then PyPSA takes it for 1. The ramps
    of a relaxed commitment are its own.
    """
    rate, switch = assets.amount(f"ramp_limit_{way}"), "start_up" if way == "up" else "shut_down"
    rate = np.where(np.isnan(rate), np.where(assets.differs(f"ramp_limit_{switch}"), 1, np.inf), rate)
    rate = np.where(assets.relaxed, np.inf, rate)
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


def _tonnes(assets: Assets) -> np.ndarray:
    """Per MWh of each one's carrier."""
    horizon, carriers = assets.horizon, assets.static["carrier"].fillna("")
    table = horizon.network.components["Carrier"].static
    if table["co2_emissions"].any():
        unknown = ~carriers.isin(["", "AC", "DC", *table.index.get_level_values(-1)])
        assets.note(unknown, "the carrier is not in the table of carriers, so it emits nothing")
    rates = [carriers.map(by_scenario(table, each)["co2_emissions"]).fillna(0) for each in horizon.scenarios]
    return steady(np.array(rates, float)[horizon.scenario])


def _signed(sign: np.ndarray, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of a range, once a negative sign has turned it round."""
    return np.where(sign > 0, least, -most), np.where(sign > 0, most, -least)


def ramps(assets: Assets, sign: Any = 1, peak: Any = 1) -> Columns:
    """PyPSA's ramps are per snapshot, and ours per hour."""
    up, down = (_limit(ramp(assets, way) / peak / steady(assets.horizon.duration)) for way in ("up", "down"))
    return {"ramp_up": np.where(sign > 0, up, down), "ramp_down": np.where(sign > 0, down, up)}


def _energy_limits(assets: Assets, sign: np.ndarray) -> Columns:
    ratio = steady(assets.horizon.weight / assets.horizon.generation)
    limits = [assets[attribute] for attribute in ("e_sum_min", "e_sum_max")]
    if len(ratio) > 1 or assets.horizon.years:
        why = "whose weighting is out of proportion to the objective's"
        feature = f"a limit on energy {'over several investment periods' if assets.horizon.years else why}"
        assets.refuse(np.isfinite(limits[0]) | np.isfinite(limits[1]), "e_sum_min, e_sum_max", feature)
    least, most = _signed(
        sign, *(np.where(np.isfinite(x), x * ratio[0] * np.abs(sign), np.nan) for x in limits)
    )
    return {"min_energy": least, "max_energy": most}


def _level(assets: Assets, cyclic_name: str, level_name: str) -> Columns:
    """How the level begins, what it loses and what it costs. An initial level loses nothing at first.

    Over investment periods, a level is cyclic within each, or begins each anew, or goes on from the last.
    """
    horizon, loss, tonnes = assets.horizon, assets.amount("standing_loss"), _tonnes(assets)
    cyclic = exempt = assets.flag(cyclic_name)
    opening, columns = horizon.starts, {}
    if horizon.years:
        within, anew = (assets.flag(f"{name}_per_period") for name in (cyclic_name, f"{level_name}_initial"))
        reset, carried = anew & ~within, ~anew & ~within & (~cyclic | (assets.standing.sum(axis=0) > 1))
        cyclic = within | (cyclic & ~anew)
        opening = opening & (reset | (horizon.year[:, None] == assets.standing.argmax(axis=0)))
        columns["between_years"] = np.select([reset, carried], ["reset", "carry"], "")[0].tolist()
        limits = horizon.network.components["GlobalConstraint"].static
        if ((limits["type"] == "primary_energy") & (limits["carrier_attribute"] == "co2_emissions")).any():
            feature = "a store whose emissions count in a cap over several investment periods"
            assets.refuse((tonnes != 0) & ~exempt, "co2_emissions", feature)
    read = assets.needed if level_name == "e" else assets.amount
    initial = read(f"{level_name}_initial", ~cyclic)
    assets.note(
        cyclic & (initial != 0), "the level is cyclic, so its initial value has no effect, as in PyPSA"
    )
    if (spared := ~cyclic & (initial != 0) & opening & (loss != 0)).any():
        loss = np.where(spared, 0, loss)
    return columns | {
        "initial_level": np.where(cyclic, np.nan, initial),
        "standing_loss": loss,
        "marginal_cost": assets["marginal_cost"],
        "cost_slope": 2 * assets["marginal_cost_quadratic"],
        "holding_cost": assets["marginal_cost_storage"],
        "emission_rate": np.where(cyclic | exempt, 0, tonnes),
    }
