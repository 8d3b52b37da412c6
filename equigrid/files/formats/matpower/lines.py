"""MATPOWER's branches and DC lines, as lines."""

import numpy as np
import pandas as pd

from equigrid.files.formats.matpower.matrix import Matrix
from equigrid.framework.text import listed
from equigrid.networks.grid import island_numbers

_REFERENCE = 3
_NO_RATING = 1e10


def branches(branch: Matrix, base: float, dc_model: str, notes: list[str]) -> pd.DataFrame:
    """Reactances are in radians per MW. A rating or a tap of 0 is none, as is a rating of 1e10."""
    r, x, rating = branch["r"], branch["x"], branch["rateA"]
    branch.refuse(rating < 0, "rateA is negative", "Give a limit in MW, or 0 for none.")
    capacity = np.where((rating > 0) & (rating < _NO_RATING), rating, np.nan)
    lines = _ends(branch, "")
    if dc_model == "matpower":
        reactance, shift = x * np.where(branch["ratio"] == 0, 1, branch["ratio"]), np.radians(branch["angle"])
    else:
        reactance, shift = x + np.divide(r**2, x, out=np.zeros(len(x)), where=x != 0), np.zeros(len(x))
        if (resistive := (x == 0) & (r != 0)).any():
            reactance[resistive], capacity[resistive] = np.nan, 0
            notes.append(f"Branches with no susceptance carry nothing: {listed(lines['name'][resistive])}.")
    if (reactance == 0).any():
        notes.append(
            f"Branches of zero reactance tie their buses' angles: {listed(lines['name'][reactance == 0])}."
        )
    least, most = branch["angmin"], branch["angmax"]
    branch.refuse(least > most, "angmin is above angmax", "Correct one of them.")
    # A lone 0 is a limit, and two are none.
    limited = ((least != 0) & (least > -360)) | ((most != 0) & (most < 360)) | ((least == 0) != (most == 0))
    return lines.assign(
        capacity=capacity,
        reactance=reactance / base,
        shift=shift,
        min_angle_difference=np.where(limited & (least > -360), np.radians(least), np.nan),
        max_angle_difference=np.where(limited & (most < 360), np.radians(most), np.nan),
    )


def dc_lines(dcline: Matrix) -> pd.DataFrame:
    """Links that deliver (1 − loss1)·flow − loss0.

    A limit applies where the power enters the line: a negative one to what the far end receives, and any
    other to the flow.
    """
    least, most, efficiency = dcline["Pmin"], dcline["Pmax"], 1 - dcline["loss1"]
    dcline.refuse(
        (least > most) | (least == np.inf) | (most == -np.inf), "Pmin is above Pmax", "Correct one."
    )
    dcline.refuse((least < 0) & (efficiency <= 0), "loss1 is 1 or more", "Give a share, such as 0.03.")
    least, most = (
        np.divide(limit + dcline["loss0"], efficiency, out=limit.copy(), where=limit < 0)
        for limit in (least, most)
    )
    dcline.refuse(least > most, "its losses leave no flow between Pmin and Pmax", "Correct loss0.")
    return _ends(dcline, "dc ").assign(
        capacity=np.where(np.isinf(most), np.nan, np.abs(most)),
        reverse_capacity=np.abs(least),
        max_loading=np.where(most < 0, -1, np.nan),
        min_loading=np.where(least > 0, 1, np.where(most < 0, -1, np.nan)),
        efficiency=efficiency,
        constant_loss=dcline["loss0"],
    )


def reference_ties(bus: Matrix, branch: Matrix, notes: list[str]) -> pd.DataFrame:
    """MATPOWER fixes the angle of every reference bus. Two in one island are tied by a line with no flow."""
    references, ties = bus.rows(bus["type"] == _REFERENCE), []
    if len(references) > 1:
        ends = zip(branch.buses("fbus"), branch.buses("tbus"), strict=True)
        islands, first = island_numbers(bus.buses("bus_i"), ends), dict[int, tuple[str, float]]()
        for node, angle in zip(references.buses("bus_i"), np.radians(references["Va"]), strict=True):
            origin, zero = first.setdefault(islands[node], (node, angle))
            if origin != node:
                ties.append((f"reference {node}-{origin}", node, origin, 0.0, angle - zero, angle - zero))
    if ties:
        notes.append(f"Reference buses in one island keep their angles: {listed(tie[0] for tie in ties)}.")
    columns = ["name", "from", "to", "capacity", "min_angle_difference", "max_angle_difference"]
    return pd.DataFrame(ties, columns=columns)


def _ends(matrix: Matrix, prefix: str) -> pd.DataFrame:
    """Lines named by their ends, such as `4-7`, and `4-7 (2)` for a second circuit."""
    matrix.refuse(matrix["fbus"] == matrix["tbus"], "it ends where it starts", "Join two different buses.")
    sources, targets, names, seen = matrix.buses("fbus"), matrix.buses("tbus"), [], dict[str, int]()
    for source, target in zip(sources, targets, strict=True):
        name = f"{prefix}{source}-{target}"
        circuit = seen[name] = seen.get(name, 0) + 1
        names.append(name if circuit == 1 else f"{name} ({circuit})")
    return pd.DataFrame({"name": names, "from": sources, "to": targets}, dtype=object)
