"""PyPSA's lines, transformers, links and processes, as the columns of lines and converters."""

import re
from collections.abc import Iterable

import numpy as np

from equigrid.agents.converter import ENDS
from equigrid.files.formats.pypsa.assets import Assets, Columns
from equigrid.files.formats.pypsa.capacity import capacity
from equigrid.files.formats.pypsa.plants import loading, power_limits, ramp, ramps, scheduled
from equigrid.networks.grid import island_numbers


def alternating(buses: Assets, passive: Iterable[Assets]) -> set[str]:
    """The buses on AC grids. As in PyPSA, a grid has the carrier of its first bus."""
    ends = (pair for each in passive for pair in zip(each.text("bus0"), each.text("bus1"), strict=True))
    grids, carriers = island_numbers(buses.names, ends), dict[int, str]()
    pairs = zip(buses.names, buses.text("carrier"), strict=True)
    return {bus for bus, carrier in pairs if carriers.setdefault(grids[bus], carrier) == "AC"}


def passive_branches(assets: Assets, on_ac: set[str]) -> Columns:
    """Flows divide by reactance on an AC grid, and by resistance on any other."""
    columns, ac = _branch(assets, "s_nom"), np.array([bus in on_ac for bus in assets.text("bus0")])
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


def is_converter(links: Assets) -> np.ndarray:
    """Which links are more than a line can be: with further ends, an owner, ramps or a commitment."""
    swing = np.maximum(links.unchecked("p_max_pu"), 0).max(axis=0) - links.unchecked("p_min_pu").min(axis=0)
    which = links.relaxed[0] | (links.static["bus0"] == links.static["bus1"]).to_numpy(bool)
    for way in ("up", "down"):
        which |= (ramp(links, way) < np.where(links.committable, np.inf, swing)).any(axis=0)
    for port in _ports(links)[1:]:
        which |= np.array(links.text(f"bus{port}"), bool)
    if "firm" in links.static:
        which |= np.array(links.text("firm"), bool)
    unsized = links.flag("p_nom_extendable") | np.isinf(links.unchecked("p_nom"))
    return which | (unsized & links.differs("p_set")).any(axis=0)


def links(assets: Assets) -> Columns:
    least, most = scheduled(assets, "p", *loading(assets, "p"))
    return _branch(assets, "p_nom") | _running(assets, least, most) | {"efficiency": assets["efficiency"]}


def converters(assets: Assets) -> Columns:
    """Links and processes. A process that takes other than one unit at `bus0` has a further end there."""
    least, most, limits = power_limits(assets, *loading(assets, "p"))
    ends = []
    for port in _ports(assets):
        nodes = assets.text(f"bus{port}")
        share = f"rate{port}" if assets.kind == "Process" else f"efficiency{port if port > 1 else ''}"
        ends.append((nodes, assets.needed(share, np.array(nodes, bool))))
    if assets.kind == "Process" and (extra := assets["rate0"] + 1).any():
        ends.append((np.where(extra.any(axis=0), assets.text("bus0"), "").tolist(), extra))
    columns: Columns = {
        "name": assets.names,
        "node": assets.text("bus0"),
        "technology": assets.text("carrier"),
    }
    for number, (nodes, efficiency) in enumerate(ends):
        if number < len(ENDS):
            given = np.where(np.array(nodes, bool), efficiency, np.nan)
            columns |= {f"to{ENDS[number]}": nodes, f"efficiency{ENDS[number]}": given}
        else:
            assets.refuse(np.array(nodes, bool), f"bus{number + 1}", f"an end beyond bus{len(ENDS)}")
    return columns | capacity(assets, "p_nom") | _running(assets, least, most) | limits | ramps(assets)


def _ports(assets: Assets) -> list[int]:
    return sorted(int(name[3:]) for name in map(str, assets.static) if re.fullmatch(r"bus[1-9]\d*", name))


def _running(assets: Assets, least: np.ndarray, most: np.ndarray) -> Columns:
    costs = {"marginal_cost": assets["marginal_cost"], "cost_slope": 2 * assets["marginal_cost_quadratic"]}
    return {"max_loading": most, "min_loading": least} | costs


def _branch(assets: Assets, nominal: str) -> Columns:
    columns = capacity(assets, nominal)
    columns["capacity"] = np.where(np.isinf(columns["capacity"]).all(axis=0), np.nan, columns["capacity"])
    return {"name": assets.names, "from": assets.text("bus0"), "to": assets.text("bus1"), **columns}
