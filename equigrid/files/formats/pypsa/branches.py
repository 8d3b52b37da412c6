"""PyPSA's lines, transformers and links, as the columns of lines."""

from collections.abc import Iterable

import numpy as np

from equigrid.files.formats.pypsa.assets import Assets
from equigrid.files.formats.pypsa.plants import Columns, NetworkContext, loading, ramp, scheduled
from equigrid.networks.grid import island_numbers


def alternating(buses: Assets, passive: Iterable[Assets]) -> set[str]:
    """The buses on AC grids. As in PyPSA, a grid has the carrier of its first bus."""
    ends = (pair for each in passive for pair in zip(each.text("bus0"), each.text("bus1"), strict=True))
    grids, carriers = island_numbers(buses.names, ends), dict[int, str]()
    pairs = zip(buses.names, buses.text("carrier"), strict=True)
    return {bus for bus, carrier in pairs if carriers.setdefault(grids[bus], carrier) == "AC"}


def passive_branches(assets: Assets, on_ac: set[str], context: NetworkContext) -> Columns:
    """Flows divide by reactance on an AC grid, and by resistance on any other."""
    columns, ac = _branch(assets, "s_nom", context), np.array([bus in on_ac for bus in assets.text("bus0")])
    reactance = np.where(ac, assets.unchecked("x_pu_eff"), assets.unchecked("r_pu_eff"))
    assets.refuse(~np.isfinite(reactance), "x, r, s_nom, v_nom", "an impedance that is not finite per unit")
    widest = np.radians(assets["v_ang_max"])
    if assets.kind == "Line":
        widest = np.where([carrier == "AC" for carrier in assets.text("carrier")], widest, np.inf)
    assets.refuse(np.isfinite(widest) & ~ac, "v_ang_max", "a limit on the angle outside an AC grid")
    steered = assets.get("phase_shift_min", 0) < assets.get("phase_shift_max", 0)
    assets.refuse(steered, "phase_shift_min, phase_shift_max", "choosing the phase shift")
    widest = np.where(np.isfinite(widest), widest, np.nan)
    assets.note(assets.differs("v_ang_min"), "v_ang_min has no effect, as in PyPSA")
    return columns | {
        "reactance": reactance,
        "shift": np.radians(assets.get("phase_shift", 0)),
        "max_loading": assets.amount("s_max_pu"),
        "min_angle_difference": -widest,
        "max_angle_difference": widest,
    }


def links(assets: Assets, context: NetworkContext) -> Columns:
    least, most = loading(assets, "p")
    least, most = scheduled(assets, "p", least, most)
    columns = _branch(assets, "p_nom", context)
    for way in ("up", "down"):
        rate, swing = ramp(assets, way), most.max(axis=0) - least.min(axis=0)
        assets.refuse(rate < swing, f"ramp_limit_{way}", "a ramp limit on a link")
    return columns | {
        "max_loading": most,
        "min_loading": least,
        "efficiency": assets["efficiency"],
        "marginal_cost": assets["marginal_cost"],
        "cost_slope": 2 * assets["marginal_cost_quadratic"],
    }


def _branch(assets: Assets, nominal: str, context: NetworkContext) -> Columns:
    columns = assets.capacity(nominal, context.years)
    columns["capacity"] = np.where(columns["capacity"] == np.inf, np.nan, columns["capacity"])
    return {"name": assets.names, "from": assets.text("bus0"), "to": assets.text("bus1"), **columns}
