"""PyPSA's global constraints. Caps on carbon are kept, idle ones left out, and the rest refused."""

import re
from typing import Any

import numpy as np
import pandas as pd

from equigrid.files.case.findings import Findings
from equigrid.files.formats.pypsa.assets import Assets

_PLANTS = ("Generator", "StorageUnit", "Store")
_NOMINAL = {"Generator": "p_nom", "StorageUnit": "p_nom", "Store": "e_nom", "Link": "p_nom", "Line": "s_nom"}
_VOLUME, _COST = "transmission_volume_expansion_limit", "transmission_expansion_cost_limit"


def carbon_settings(network: Any, assets: dict[str, Assets], place: str, found: Findings) -> dict[str, Any]:
    """The settings of a case for the tightest cap on carbon, if there is one."""
    carriers, caps = network.components["Carrier"].static, []
    for name, limit in network.components["GlobalConstraint"].static.iterrows():
        carbon = limit["type"] == "primary_energy" and limit["carrier_attribute"] == "co2_emissions"
        here, period = f"{place}, GlobalConstraint {name}", limit["investment_period"]
        if pd.isna(limit["constant"]):
            found.add(here, "its constant is not a number", "Give one, or remove the constraint.")
        elif pd.notna(period) and network.investment_period_weightings["years"].get(period) != 1:
            cause = f"it is for the investment period {period:g}, which is not one year of these snapshots"
            found.add(here, cause, "Leave out its investment_period, so that it holds for the snapshots.")
        elif carbon and limit["sense"] == "<=" and 0 <= limit["constant"] < np.inf:
            caps.append(float(limit["constant"]))
        elif carbon and limit["sense"] != "<=" and not _is_lifted(limit):
            _refuse(found, here, f"a carbon limit of the form {limit['sense']} {limit['constant']:g}")
        elif _is_lifted(limit) or _is_idle(limit, assets, carriers):
            found.notes.append(f"GlobalConstraint {name} can never bind, and is left out.")
        elif carbon:
            caps.append(float(limit["constant"]))
        elif limit["type"] == "primary_energy":
            _refuse(found, here, f"a limit on {limit['carrier_attribute']}")
        else:
            _refuse(found, here, f"a global constraint of type {limit['type']}")
    return {"carbon": {"cap": min(caps)}} if caps else {}


def _refuse(found: Findings, place: str, feature: str) -> None:
    fix = 'Keep only caps on co2_emissions: of type primary_energy, with the sense "<=".'
    found.add(place, f"{feature} is not supported", fix)


def _is_lifted(limit: pd.Series) -> bool:
    return (limit["sense"], limit["constant"]) in (("<=", np.inf), (">=", -np.inf))


def _is_idle(limit: pd.Series, assets: dict[str, Assets], carriers: pd.DataFrame) -> bool:
    """Whether it concerns nothing, so that PyPSA does not state it, or holds however much is built."""
    kind, subject = limit["type"], str(limit["carrier_attribute"])
    if kind == "primary_energy" and subject in carriers:
        counted = carriers.index[carriers[subject].fillna(0) != 0]
        return not any(assets[each].static["carrier"].isin(counted).any() for each in _PLANTS)
    if kind == "operational_limit":
        return not any((assets[each].static["carrier"] == subject).any() for each in _PLANTS)
    if kind == "tech_capacity_expansion_limit":
        return not any(_extendable(assets[each], [subject]).any() for each in _NOMINAL)
    if kind not in (_VOLUME, _COST):
        return False
    named = [name.strip() for name in re.sub(r"[][()]", "", subject).split(",")]
    chosen = {each: _extendable(assets[each], named) for each in ("Line", "Link")}
    if not any(which.any() for which in chosen.values()):
        return True
    if kind == _COST or limit["sense"] != "<=":
        return False
    most = 0.0
    for each, which in chosen.items():
        lengths = assets[each].needed("length", which)
        most += (lengths * assets[each][f"{_NOMINAL[each]}_max"])[which & (lengths > 0)].sum()
    return bool(most <= limit["constant"])


def _extendable(assets: Assets, carriers: list[str]) -> np.ndarray:
    return (
        assets.flag(f"{_NOMINAL[assets.kind]}_extendable")
        & assets.static["carrier"].isin(carriers).to_numpy()
    )
