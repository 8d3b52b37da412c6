"""PyPSA's lines, transformers and links, as the columns of lines."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np

from equigrid.files.pypsa.assets import Assets
from equigrid.files.pypsa.plants import Columns, Setting, loading


def alternating(buses: Assets, passive: Iterable[Assets]) -> set[str]:
    """The buses on AC grids. As in PyPSA, a grid has the carrier of its first bus."""
    grids, carriers = nx.utils.UnionFind(), dict[Any, str]()
    for assets in passive:
        for ends in zip(assets.text("bus0"), assets.text("bus1"), strict=True):
            grids.union(*ends)
    pairs = zip(buses.names, buses.text("carrier"), strict=True)
    return {bus for bus, carrier in pairs if carriers.setdefault(grids[bus], carrier) == "AC"}


def passive_branches(assets: Assets, on_ac: set[str], setting: Setting) -> Columns:
    """Flows divide by reactance on an AC grid, and by resistance on any other."""
    columns, ac = _branch(assets, "s_nom", setting), np.array([bus in on_ac for bus in assets.text("bus0")])
    reactance = np.where(ac, assets["x_pu_eff"], assets["r_pu_eff"])
    assets.refuse(~np.isfinite(reactance), "x, r, s_nom, v_nom", "an impedance that is not finite per unit")
    widest = np.radians(assets["v_ang_max"])
    if assets.kind == "Line":
        widest = np.where([carrier == "AC" for carrier in assets.text("carrier")], widest, np.inf)
    assets.refuse(np.isfinite(widest) & ~ac, "v_ang_max", "a limit on the angle outside an AC grid")
    steered = assets.get("phase_shift_min", 0) < assets.get("phase_shift_max", 0)
    assets.refuse(steered, "phase_shift_min, phase_shift_max", "choosing the phase shift")
    widest = np.where(np.isfinite(widest), widest, np.nan)
    return columns | {
        "reactance": reactance,
        "shift": np.radians(assets.get("phase_shift", 0)),
        "max_loading": assets["s_max_pu"],
        "min_angle_difference": -widest,
        "max_angle_difference": widest,
    }


def links(assets: Assets, setting: Setting) -> Columns:
    least, most = loading(assets, assets["p_nom"])
    assets.refuse(least > most, "p_min_pu", "a least flow above the most")
    columns = _branch(assets, "p_nom", setting)
    # With no capacity, a side is closed throughout or open throughout.
    partly_back = (least < 0).any(axis=0) & (least >= 0).any(axis=0)
    partly_forth = (most > 0).any(axis=0) & (most <= 0).any(axis=0)
    partly = partly_back | partly_forth
    forced = (least > 0) | (most < 0)
    assets.refuse(
        np.isnan(columns["capacity"]) & (partly | forced), "p_nom", "a share of an infinite capacity"
    )
    return columns | {
        "max_loading": most,
        "min_loading": least,
        "efficiency": assets["efficiency"],
        "marginal_cost": assets["marginal_cost"],
        "cost_slope": 2 * assets["marginal_cost_quadratic"],
    }


def _branch(assets: Assets, nominal: str, setting: Setting) -> Columns:
    columns = assets.capacity(nominal, setting.years)
    columns["capacity"] = np.where(columns["capacity"] == np.inf, np.nan, columns["capacity"])
    return {"name": assets.names, "from": assets.text("bus0"), "to": assets.text("bus1"), **columns}
