"""What flows into and out of each group of zones, as steps that trade at any price."""

from collections import defaultdict

import pandas as pd

from equigrid.errors import InputError

Groups = dict[pd.Timestamp, dict[str, str]]
"""By period, the group in which each zone clears."""

_NORTH = ("NORD", "COUP")
_LANDINGS = {
    "BSP": (*_NORTH, "SLOV"),
    "XAUS": (*_NORTH, "AUST"),
    "XFRA": (*_NORTH, "FRAN"),
    "XGRE": ("SUD", "GREC"),
}
"""Where each coupled border's flow arrives: in the first of these zones that has bids."""

_ON_THE_WAY = {"COUP": "NORD", "GREC": "SUD"}
"""The zones through which coupled flows pass, each with the Italian zone to which they go on."""

_ROUNDING = 1e-6
"""Awards that balance to this share leave nothing to infer."""


def zones_of(group: str) -> list[str]:
    return [zone.strip() for zone in group.split(";") if zone.strip()]


def groups_by_period(steps: pd.DataFrame) -> Groups:
    groups: Groups = {}
    for period, group in steps[["period", "zone"]].drop_duplicates().itertuples(index=False):
        groups.setdefault(period, {}).update(dict.fromkeys(zones_of(group), group))
    return groups


def with_inferred_imports(offers: pd.DataFrame, flows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The coupling `flows`, with net imports for the periods that have none, and a note that says so.

    Those are the purchases that were awarded less the sales, where both were. They arrive in NORD, as most
    coupled flows do.
    """
    awarded = offers.groupby(["period", "side"], observed=True)["awarded"].sum().unstack()
    awarded = awarded.rename(columns=str).reindex(columns=["buy", "sell"])
    net = awarded["buy"] - awarded["sell"]
    missing = (awarded > 0).all(axis=1) & ~awarded.index.isin(flows.get("period", []))
    net = net[missing & (net.abs() > _ROUNDING * awarded["buy"])]
    if net.empty:
        return flows, []
    note = (
        f"{len(net):,} of {len(awarded):,} periods have no MarketCoupling flows. Their net imports are "
        f"inferred, as awarded purchases less awarded sales: {net.mean():,.0f} MW on average. That includes "
        "any offers that the files lack, and rests on the auction's own outcome."
    )
    inferred = net.rename("quantity").reset_index().assign(border="NORD")
    return inferred if flows.empty else pd.concat([flows, inferred], ignore_index=True), [note]


def coupling(flows: pd.DataFrame, groups: Groups, place: str) -> pd.DataFrame:
    """Net imports as offers, and net exports as bids, in the group of zones that holds their border."""
    _refuse_repeats(flows[["period", "border"]], "the coupling flow of {border}", place)
    rows = []
    for period, border, net in flows[["period", "border", "quantity"]].itertuples(index=False):
        if not net or not (zones := groups.get(period)):
            continue
        landing = _group(border, zones)
        if landing is None and len(set(zones.values())) > 1:
            cause = f"the market is split at {period}, and no group of zones holds the border {border}"
            raise InputError.at(place, cause, "In the coupling file, name the zone that it leads to.")
        rows.append((period, landing or next(iter(zones.values())), net))
    return _steps(rows)


def transits(flows: pd.DataFrame, groups: Groups, place: str) -> pd.DataFrame:
    """What each group receives from the others, less what it sends them.

    A coupled border counts as part of the group in which it lands, so that its flow is not counted twice.
    """
    _refuse_repeats(flows[["period", "source", "target"]], "the flow from {source} to {target}", place)
    net: defaultdict[tuple[pd.Timestamp, str | None], float] = defaultdict(float)
    for period, *ends, quantity in flows[["period", "source", "target", "quantity"]].itertuples(index=False):
        source, target = (_group(zone, groups[period]) for zone in ends)
        if source != target:
            net[period, source] -= quantity
            net[period, target] += quantity
    return _steps([(period, group, amount) for (period, group), amount in net.items() if group and amount])


def _refuse_repeats(keys: pd.DataFrame, flow: str, place: str) -> None:
    if len(repeats := keys[keys.duplicated()]):
        cause = f"{flow} at {{period}} appears twice".format(**repeats.iloc[0])
        raise InputError.at(place, cause, "Keep one.")


def _group(zone: str, zones: dict[str, str]) -> str | None:
    candidates = (*_LANDINGS.get(zone, ()), zone, _ON_THE_WAY.get(zone))
    return next((zones[each] for each in candidates if each in zones), None)


def _steps(imports: list[tuple[pd.Timestamp, str, float]]) -> pd.DataFrame:
    rows = [(period, group, "sell" if net > 0 else "buy", abs(net), False) for period, group, net in imports]
    return pd.DataFrame(rows, columns=["period", "zone", "side", "quantity", "national"])
