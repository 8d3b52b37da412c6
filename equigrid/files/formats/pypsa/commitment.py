"""PyPSA's unit commitment: refused, dropped, or relaxed as with `linearized_unit_commitment=True`."""

from typing import Any

import numpy as np

from equigrid.files.formats.pypsa.assets import Assets, Columns
from equigrid.files.formats.pypsa.horizon import steady

COMMITMENTS = ("refuse", "relax", "drop")
COMMITTABLE = ("Generator", "Link", "Process")

_DROP = 'Drop it with --set pypsa.commitment=drop, or read_case(..., commitment="drop").'


def treat_commitment(assets: Assets, treatment: str) -> None:
    """Mark the committable components as `relaxed` or `dropped`, or refuse them."""
    units = assets.flag("committable")
    if treatment == "refuse":
        fix = 'Relax or drop it: --set pypsa.commitment=relax, or read_case(..., commitment="relax").'
        assets.fault(units, "unit commitment (committable) is not supported", fix)
    elif treatment == "drop":
        assets.note(
            units,
            "commitment is dropped, so it may run at any output from 0. Its minimum times, and its costs of "
            "starting, stopping and standing by, have no effect",
        )
    else:
        assets.note(units, "commitment is relaxed as in PyPSA's linearised form, so a share of it may be on")
        assets.relaxed = units
    assets.committable = units


def commitments(assets: Assets) -> Columns:
    """The columns of the components whose commitment is relaxed. PyPSA gives a start no weight."""
    horizon, least, most = assets.horizon, assets["p_min_pu"], assets["p_max_pu"]
    rescaled = (assets.get("sign", 1) != 1) | (assets.kind == "Generator") & (np.maximum(most, -least) > 1)
    for which, what in (
        (assets.flag("p_nom_extendable") | np.isinf(assets.nominal("p_nom")), "with no fixed capacity"),
        (assets["p_nom_mod"] > 0, "in modules (p_nom_mod)"),
        (rescaled | (most < 0), "with a sign, or a p_max_pu outside 0 to 1,"),
        (np.full(len(assets), bool(horizon.years)), "over several investment periods"),
    ):
        assets.fault(which, f"unit commitment {what} cannot be relaxed", _DROP)
    start, stop = assets.amount("start_up_cost"), assets.amount("shut_down_cost")
    per_start = steady(horizon.duration / horizon.weight)
    columns: dict[str, Any] = {
        "name": assets.names,
        "min_loading": least,
        "start_cost": start * per_start,
        "stop_cost": stop * per_start,
        "standby_cost": assets["stand_by_cost"],
        "min_up": assets.amount("min_up_time"),
        "min_down": assets.amount("min_down_time"),
        "up_before": assets.amount("up_time_before"),
        "down_before": assets.amount("down_time_before"),
        "output_before": assets.get("p_init", np.nan),
        "tight": ["yes" if equal else "" for equal in (start == stop).all(axis=0)],
    }
    ramps = {"ramp_up": "up", "ramp_down": "down", "start_ramp": "start_up", "stop_ramp": "shut_down"}
    for column, way in ramps.items():
        gaps = np.isnan(rate := assets.amount(f"ramp_limit_{way}"))
        filled = gaps & ~gaps.all(axis=0)  # a limit of 1 is none, if the whole range is no wider
        wide = filled.any(axis=0) & ((least < 0) | (most > 1))
        assets.fault(wide, f"ramp_limit_{way} has a gap", "Give a number for every snapshot.")
        columns[column] = np.where(filled, 1, rate)
    return columns
