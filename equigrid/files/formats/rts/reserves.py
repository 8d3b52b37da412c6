"""The reserve products of RTS-GMLC, and who may sell them."""

import numpy as np
import pandas as pd

from equigrid.errors import suggest
from equigrid.files.formats.rts.listing import Listing, members
from equigrid.files.formats.rts.plants import ramps
from equigrid.files.formats.rts.series import DayAhead
from equigrid.files.text.encoding import fold
from equigrid.framework.text import listed


def reserve_tables(
    products: Listing, gen: Listing, plants: pd.DataFrame, day_ahead: DayAhead, notes: list[str]
) -> dict[str, pd.DataFrame]:
    """The tables `reserves` and `offers`. A unit may sell what it can ramp within the product's timeframe."""
    names = products.names()
    series = {name: day_ahead.take("Reserve", name, "Requirement") for name in names}
    wanted = day_ahead.products
    # `Spin_Up` in the simulation's list stands for `Spin_Up_R1` and the other regions' too.
    scheduled = np.array(
        [wanted is None or bool({n, n.rpartition("_")[0]} & set(wanted)) for n in names], bool
    )
    if left := np.array(names)[~scheduled].tolist():
        notes.append(f"Reserves that are not among the Reserve_Products are left out: {listed(left)}.")
    if absent := [n for n in wanted or () if not any(n in (name, name.rpartition("_")[0]) for name in names)]:
        notes.append(f"Reserve_Products that {products.file} lacks have no effect: {listed(absent)}.")
    products = products.rows(scheduled)
    directions = [direction.lower() for direction in products.text("Direction")]
    products.refuse(~np.isin(directions, ("up", "down")), "Direction", "it is unknown", "Give Up or Down.")
    devices = "Eligible Device Categories"
    others = [set(map(fold, members(cell))) != {"generator"} for cell in products.text(devices, "Generator")]
    products.refuse(others, devices, "only units of gen.csv can hold reserves", "Give (Generator).")
    eligible = _eligible(products, plants, notes)
    speed = plants["name"].map(dict(zip(gen.names(), ramps(gen), strict=True)))
    hours = products.numbers("Timeframe (sec)", least=1) / 3600
    reserves, offers = [], []
    for name, fixed, direction, sellers, time in zip(
        products.names(), products.numbers("Requirement (MW)"), directions, eligible, hours, strict=True
    ):
        needed = fixed if (values := series[name]) is None else day_ahead.cell(f"{name} requirement", values)
        reserves.append({"name": name, "requirement": needed, "direction": direction})
        share = (speed * time / plants["capacity"]).clip(upper=1).fillna(1)
        offers.append(pd.DataFrame({"market": name, "plant": plants["name"], "share": share})[sellers])
    if not reserves:
        return {}
    notes.append(
        "A unit may hold of each reserve what it can ramp within its Timeframe, even at no output. "
        "A store must be able to keep that up for an hour."
    )
    return {"reserves": pd.DataFrame(reserves), "offers": pd.concat(offers, ignore_index=True)}


def _eligible(products: Listing, plants: pd.DataFrame, notes: list[str]) -> list[pd.Series]:
    """For each product, which plants are in its regions and of its categories."""
    regions, categories = "Eligible Regions", "Eligible Device SubCategories"
    technologies, eligible, absent = plants["technology"].map(fold), [], dict[str, None]()
    for row, (areas, kinds) in enumerate(zip(products.text(regions), products.text(categories), strict=True)):
        here = np.arange(len(products)) == row
        if unknown := next((area for area in members(areas) if area not in set(plants["area"])), None):
            cause = f'no unit is in the area "{unknown}"'
            products.refuse(here, regions, cause, suggest(unknown, plants["area"]))
        absent |= {kind: None for kind in members(kinds) if fold(kind) not in set(technologies)}
        eligible.append(plants["area"].isin(members(areas)) & technologies.isin(map(fold, members(kinds))))
        fix = "Give the Category of some unit in those regions."
        products.refuse(here & ~eligible[-1].any(), categories, "no unit may hold this reserve", fix)
    if absent:
        notes.append(f"No unit has these categories, which may hold reserves: {listed(absent)}.")
    return eligible
