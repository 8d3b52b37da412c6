"""Refuse, by name, each feature that would change PyPSA's optimum and has no counterpart here."""

from equigrid.files.findings import Findings
from equigrid.files.formats.pypsa.assets import Assets
from equigrid.files.formats.pypsa.horizon import Weightings
from equigrid.framework.text import listed

_LABELS = {"type", "carrier", "unit", "location", "weight", "terrain_factor"}
_POWER_FLOW = {"control", "q_set", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "v_ang_min", "g", "b"}
_IN_THE_REACTANCE = {
    "v_nom",
    "x",
    "r",
    "length",
    "num_parallel",
    "model",
    "tap_ratio",
    "tap_side",
    "tap_position",
}
_WITH_INVESTMENT_PERIODS = {"build_year", "lifetime"}
_WITH_COMMITMENT = ("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time")
_WITH_OTHERS = {"up_time_before", "down_time_before", "p_init", "cyclic_delay", *_WITH_COMMITMENT}
_NO_EFFECT = _LABELS | _POWER_FLOW | _IN_THE_REACTANCE | _WITH_INVESTMENT_PERIODS | _WITH_OTHERS

_FEATURES = {
    "maintainable": "scheduling maintenance",
    "delay": "a delay in transport",
    "p_": "a fixed schedule for a store",
    "sign": "a store in other units",
}
_COMPONENTS = {
    *(
        "Bus",
        "Carrier",
        "Generator",
        "Load",
        "Line",
        "Transformer",
        "Link",
        "Process",
        "StorageUnit",
        "Store",
    ),
    *("GlobalConstraint", "LineType", "TransformerType", "ShuntImpedance", "Shape", "SubNetwork"),
}


def refuse_components(horizon: Weightings, place: str, found: Findings) -> None:
    for kind in sorted(set(horizon.network.all_components) - _COMPONENTS):
        if names := Assets(horizon, kind, place, found).names:
            cause = f"a {kind} is not supported"
            found.add(f"{place}, {kind} {listed(names)}", cause, "Use a Link, or remove it.")


def refuse_the_rest(assets: Assets) -> None:
    """Refuse each input in PyPSA's own table of attributes that is set, was not read, and has an effect.

    An attribute that a later release adds is therefore refused too.
    """
    defaults = assets.component.defaults
    for attribute in defaults.index[defaults["status"].str.startswith("Input")]:
        idle = (
            attribute in _NO_EFFECT
            or attribute.startswith("maintenance_")
            or attribute.endswith("_per_period")
        )
        further_port = attribute[-1].isdigit() and attribute.startswith(
            ("efficiency", "rate", "cyclic_delay")
        )
        if attribute in assets.static and not (attribute in assets.read or idle or further_port):
            feature = next(
                (f for start, f in _FEATURES.items() if attribute.startswith(start)), "an attribute"
            )
            assets.refuse(assets.differs(attribute), attribute, feature)
    for attribute, curves in getattr(assets.component, "piecewise", {}).items():
        if not curves.empty:
            assets.refuse(
                assets.static.index.isin(curves.columns.get_level_values(-2)), attribute, "a piecewise curve"
            )
