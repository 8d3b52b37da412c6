"""Australia's eight largest owners in June 2017, with and without forward cover.

    python examples/australia.py FOLDER [--days 7] [--elasticity 0.1] [--power nodal] [--case my-study]

FOLDER is a copy of github.com/akxen/egrimod-nem, or holds the six files of it that docs/australia.md lists.
What they do not say is assumed, and printed with the results.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import pandas as pd

import equigrid as eg

ASSUMPTIONS = """These are assumptions, not data:
- Demand is linear, through each region's load and competitive price, with an elasticity of -{elasticity:g}.
- The eight largest owners are Cournot firms that see {seen}. The rest take prices.
- An owner is a registered participant, not its parent company.
- Cover is a share of the owner's competitive output in each region and half hour.
- A coal unit is available on the days on which it ran, and other thermal units always.
- Wind and solar could have made only what they made. Hydro makes the energy that it made, when it likes.
- Units have no minimum output, ramp limit or start cost, and interconnectors no losses or outages.
- Nothing is pumped, and there is no price cap."""

COVERS = (0, 0.5, 0.8, 0.95)
# The list of DC links gives no regions. Its third, Directlink, is among the interconnectors as N-Q-MNSP1.
DC_LINKS = {"T-V-MNSP1": ("TAS1", "VIC1"), "V-S-MNSP1": ("VIC1", "SA1")}


def find(folder, name):
    """A file anywhere within the folder. If there is none, where it was expected."""
    return min(folder.rglob(name), default=folder / name)


def read_market(folder, days=30):
    """The five regions over the first days of the month, with fixed loads and every owner competitive."""
    units = pd.read_csv(find(folder, "generators.csv"), index_col="DUID")
    load, made = (
        pd.read_csv(find(folder, f"signals_{name}.csv"), index_col=0, parse_dates=True).iloc[: 48 * days]
        for name in ("regional_load", "dispatch")
    )
    load.index = made.index = load.index - pd.Timedelta(minutes=30)  # the files give each half hour's end
    made = made.reindex(columns=units.index).fillna(0).clip(lower=0)

    register = pd.read_csv(find(folder, "PUBLIC_DVD_DUDETAILSUMMARY_201706010000.CSV"), skiprows=1)
    current = register[(register["START_DATE"] < "2017/07") & (register["END_DATE"] > "2017/06/02")]
    owner = current.sort_values("START_DATE").groupby("DUID")["PARTICIPANTID"].last()

    capacity = units["REG_CAP"].clip(lower=made.max())
    coal, weather = units["FUEL_TYPE"].str.endswith(" coal"), units["FUEL_CAT"].isin(["Wind", "Solar"])
    ran = made.loc[:, coal].groupby(made.index.date).transform("max") > 0
    available = pd.concat([ran.astype(float), (made / capacity).loc[:, weather]], axis=1)
    water = (made.sum() / 2).where(units["FUEL_CAT"] == "Hydro")
    generators = pd.DataFrame(
        {
            "node": units["NEM_REGION"],
            "firm": owner.reindex(units.index).fillna(units["STATIONID"]),
            "technology": units["FUEL_TYPE"],
            "capacity": capacity,
            "marginal_cost": units["SRMC_2016-17"],
            "emission_rate": units["EMISSIONS"],
            "availability": [name if name in available else 1 for name in units.index],
            "min_energy": water,
            "max_energy": water,
        }
    )

    ac = pd.read_csv(find(folder, "network_ac_interconnector_flow_limits.csv")).to_numpy().tolist()
    dc = pd.read_csv(find(folder, "network_hvdc_links.csv"), index_col=0)[
        ["FORWARD_LIMIT_MW", "REVERSE_LIMIT_MW"]
    ]
    lines = [*ac, *([name, *ends, *dc.loc[name]] for name, ends in DC_LINKS.items())]
    tables = {
        "periods": load.assign(duration=0.5).join(available).copy().reset_index(names="period"),
        "lines": pd.DataFrame(lines, columns=["name", "from", "to", "capacity", "reverse_capacity"]),
        "generators": generators.reset_index(names="name"),
        "consumers": pd.DataFrame({"name": load.columns, "node": load.columns, "load": load.columns}),
    }
    return eg.Case({"format": 2, "name": "Australia, June 2017", "currency": "AUD"}, tables)


def largest_owners(market):
    return market.tables["generators"].groupby("firm")["capacity"].sum().nlargest(8).index.tolist()


def with_market_power(market, competitive, elasticity, power):
    """Demand curves through the competitive answer, and the largest owners as Cournot firms."""
    changes = {f"consumers.{region}.reference_price": price for region, price in competitive.prices.items()}
    changes |= {f"firms.{owner}.conduct": "cournot" for owner in largest_owners(market)}
    return market.with_changes(changes | {"consumers.*.elasticity": -elasticity, "market.power": power})


def with_cover(case, competitive, share):
    """Each large owner has sold this share of its competitive output forward, at the competitive price."""
    plants, owners = case.tables["generators"].set_index("name"), largest_owners(case)
    sold, contracts = {}, []
    for (owner, region), own in plants[plants["firm"].isin(owners)].groupby(["firm", "node"]):
        name, strike = f"{owner} in {region}", competitive.prices[region].to_numpy()
        sold[name] = share * competitive.dispatch[own.index].sum(axis=1).clip(lower=0).to_numpy()
        sold[f"{region} strike"] = strike
        terms = {"node": region, "quantity": name, "strike": f"{region} strike"}
        contracts.append({"name": name, "seller": owner, "buyer": region} | terms)
    added = {"periods": case.tables["periods"].join(pd.DataFrame(sold)), "contracts": pd.DataFrame(contracts)}
    return replace(case, tables=case.tables | added)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--days", type=int, choices=range(1, 31), default=30, metavar="1..30")
    parser.add_argument("--elasticity", type=float, default=0.2)
    parser.add_argument("--power", choices=["system", "nodal"], default="system")
    parser.add_argument("--case", help="also write the Cournot market, without cover, to this new folder")
    given = parser.parse_args()
    try:
        market = read_market(given.folder, given.days)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing. docs/australia.md says where to get it.")

    competitive = market.model().solve()
    cournot = with_market_power(market, competitive, abs(given.elasticity), given.power)
    if given.case:
        eg.write_case(cournot, given.case)
    solutions = {"competitive": competitive}
    for share in COVERS:
        solutions[f"{share:.0%} cover"] = with_cover(cournot, competitive, share).model().solve()

    prices = pd.DataFrame({name: each.prices.mean() for name, each in solutions.items()})
    profit = pd.DataFrame({name: each.profit[largest_owners(market)] for name, each in solutions.items()})
    print(f"Mean price, AUD/MWh\n{prices.round(1).to_string()}\n")
    print(f"Profit with contracts, million AUD\n{(profit / 1e6).round(1).to_string()}\n")
    print("Status:", ", ".join(f"{name} {each.certificate.status}" for name, each in solutions.items()), "\n")
    seen = "the demand of all regions" if given.power == "system" else "only each region's demand"
    print(ASSUMPTIONS.format(elasticity=abs(given.elasticity), seen=seen))


if __name__ == "__main__":
    main()
