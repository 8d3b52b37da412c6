"""Seeded PyPSA networks with several carriers, limits on capacity, commitment, years and scenarios."""

import numpy as np
import pandas as pd

FEATURES = ("ends", "limits", "relax", "drop", "periods", "scenarios", "cvar")
MIXES = (
    *FEATURES,
    "ends limits periods",
    "ends relax scenarios",
    "ends limits cvar",
    "ends periods scenarios",
    "ends limits periods cvar",
)


def coupled_network(pypsa, seed, features):
    """A small feasible network with the features in a text, such as "ends limits"."""
    return _Dice(pypsa.Network(), seed, features.split()).network()


def treatment(features):
    return next((word for word in ("relax", "drop") if word in features), "refuse")


def plan(n, features):
    """Solve a network in PyPSA, in place. To drop a commitment is to let the unit run from 0."""
    for units in (n.generators, n.links) if "drop" in features else ():
        units.loc[units["committable"], ["p_min_pu", "committable"]] = 0, False
    status = n.optimize(
        include_objective_constant=False,
        log_to_console=False,
        multi_investment_periods="periods" in features,
        linearized_unit_commitment="relax" in features,
    )
    assert status == ("ok", "optimal")
    return n


def gaps(n, solution):
    """The relative gap in the objective, and the largest in prices, or NaN if some are not unique.

    PyPSA's price in a scenario is ours times its probability, or under CVaR times its risk weight.
    """
    ours = solution.risk_adjusted.sum() if n.has_risk_preference else solution.welfare["total"]
    cost = abs(-ours / n.objective - 1)
    if any("not unique" in note for note in solution.notes):
        return cost, np.nan
    prices, theirs = solution.prices, n.buses_t.marginal_price
    if n.has_scenarios:
        weights = n.scenario_weightings["weight"]
        if n.has_risk_preference:
            weights = solution.records["risk_weights"].iloc[:, 0]
        theirs = pd.concat([theirs[scenario] / weights[scenario] for scenario in n.scenarios])
    return cost, np.nanmax(np.abs(prices.to_numpy() - theirs[prices.columns].to_numpy()))


class _Dice:
    def __init__(self, n, seed, features):
        self.n, self.rng, self.features = n, np.random.default_rng(seed), features
        self.years = [2020, 2030, 2035] if "periods" in features else []
        self.risky = "scenarios" in features or "cvar" in features

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def series(self, low, high):
        return pd.Series(self.rng.uniform(low, high, len(self.n.snapshots)), self.n.snapshots)

    def some(self, probability=0.5, **attributes):
        return {name: value for name, value in attributes.items() if self.rng.random() < probability}

    def dates(self):
        built, life = self.rng.choice([2010, 2020, 2025, 2035]), self.rng.choice([12, 22, np.inf])
        return {"build_year": int(built), "lifetime": float(life)} if self.years else {}

    def size(self, nominal, most, chance=0.5):
        if self.rng.random() > chance:
            return {nominal: self.between(0.3, 1) * most} | self.dates()
        limits = self.some(0.3, **{f"{nominal}_min": 0.02 * most}) | {f"{nominal}_max": 3.0 * most}
        return {f"{nominal}_extendable": True, "capital_cost": self.between(5, 90)} | limits | self.dates()

    def network(self):
        n = self.n
        self.time()
        n.add("Carrier", ["coal", "wind", "AC", "DC"], co2_emissions=[0.34, 0, 0, 0])
        n.add("Bus", ["a", "b", "c"])
        for one, other in ("ab", "bc", "ca"):
            size = self.size("s_nom", 50, 1 if one == "a" else 0.5) | {"length": self.between(1, 3)}
            n.add("Line", one + other, bus0=one, bus1=other, x=self.between(1, 4), carrier="AC", **size)
        cable = {"p_min_pu": -1, "carrier": "DC", "length": 2.5} | self.size("p_nom", 30, 1)
        n.add("Link", "ab", bus0="a", bus1="c", **cable)
        for bus in "abc":
            wind = self.size("p_nom", 80, 1) | {"p_max_pu": self.series(0.1, 1.1)}
            n.add("Generator", f"wind {bus}", bus=bus, carrier="wind", **wind)
            coal = {"marginal_cost": self.series(20, 60), "efficiency": self.between(0.3, 0.5)}
            n.add("Generator", f"coal {bus}", bus=bus, carrier="coal", **coal, **self.unit(60))
        self.stores()
        if "ends" in self.features:
            self.couple()
        for bus in n.buses.index.difference(["air"]):
            n.add("Load", bus, bus=bus, p_set=self.series(5, 80))
            n.add("Generator", f"shed {bus}", bus=bus, p_nom=np.inf, marginal_cost=self.between(200, 300))
            n.add("Generator", f"dump {bus}", bus=bus, p_nom=900, sign=-1, marginal_cost=self.between(5, 9))
        tonnes = (300, 900) if "relax" in self.features else (50, 500)
        for year, weight in n.investment_period_weightings["years"].items() if self.years else [(np.nan, 1)]:
            if self.rng.random() < 0.7:
                cap = {"constant": weight * self.between(*tonnes), "investment_period": year}
                n.add("GlobalConstraint", f"cap {year}", sense="<=", **cap)
        if "limits" in self.features:
            self.limit()
        if self.risky:
            self.branch()
        return n

    def time(self):
        n = self.n
        n.set_snapshots(range(3 if self.years or self.risky else 6))
        if self.years:
            n.set_investment_periods(self.years)
            factors = np.add.reduceat(1.04 ** -np.arange(20), [0, 10, 15])
            regular = self.rng.random() < 0.6
            n.investment_period_weightings["years"] = [10, 5, 5] if regular else [1, 3, 2]
            n.investment_period_weightings["objective"] = factors if regular else self.rng.uniform(1, 5, 3)
        for column in n.snapshot_weightings:
            n.snapshot_weightings[column] = self.series(0.5, 4)

    def unit(self, most):
        if not {"relax", "drop"} & set(self.features):
            return self.size("p_nom", most) | self.some(0.3, ramp_limit_up=0.3, ramp_limit_down=0.4)
        unit = {"p_nom": float(most), "committable": True, "p_min_pu": self.between(0.2, 0.5)}
        unit |= self.some(min_up_time=3, min_down_time=2, stand_by_cost=self.series(0, 200), up_time_before=0)
        unit |= self.some(0.3, up_time_before=2, down_time_before=1, p_max_pu=self.series(0.7, 1))
        unit |= self.some(ramp_limit_up=0.3, ramp_limit_down=0.35, ramp_limit_start_up=0.6)
        unit |= self.some(ramp_limit_shut_down=0.55) | self.some(
            0.4 * ("relax" in self.features), p_init=0.5 * most
        )
        return unit | self.some(0.8, start_up_cost=900.0, shut_down_cost=900.0)

    def stores(self):
        leak = {"standing_loss": 0.02, "marginal_cost": self.between(0, 2)}
        levels = self.some(cyclic_state_of_charge=True, state_of_charge_initial=0.2, inflow=self.series(0, 9))
        levels |= self.some(
            0.3, cyclic_state_of_charge_per_period=True, state_of_charge_initial_per_period=True
        )
        self.n.add("StorageUnit", "dam", bus="b", max_hours=3, **self.size("p_nom", 30), **leak, **levels)
        levels = self.some(e_cyclic=True, e_initial=self.between(1, 30))
        levels |= self.some(0.3, e_cyclic_per_period=True, e_initial_per_period=True)
        self.n.add("Store", "tank", bus="c", **self.size("e_nom", 90), **leak, **levels)

    def couple(self):
        n = self.n
        n.add("Bus", ["gas", "heat", "hydrogen", "air"], carrier=["gas", "heat", "H2", "co2"])
        n.add("Generator", "well", bus="gas", p_nom=400, marginal_cost=self.series(10, 25))
        n.add("Carrier", "co2", co2_emissions=0.0 if self.years else -1.0)
        n.add("Store", "air", bus="air", carrier="co2", e_nom=np.inf, e_min_pu=-1, e_initial_per_period=True)
        chp = {"bus1": "a", "efficiency": 0.4, "bus2": "heat", "efficiency2": self.series(0.3, 0.5)}
        n.add("Link", "chp", bus0="gas", **chp, bus3="air", efficiency3=0.2, **self.unit(90))
        n.add("Link", "pump", bus0="b", bus1="heat", efficiency=self.series(2, 4), **self.size("p_nom", 15))
        cell = {"bus1": "hydrogen", "efficiency": 0.7, "bus2": "heat", "efficiency2": -self.series(0, 0.2)}
        cell |= self.some(p_min_pu=-0.3, marginal_cost=1.5) | self.size("p_nom", 60, 1)
        n.add("Link", "cell", bus0="c", carrier="DC", length=0.5, **cell)
        rates = {"rate0": -1.4, "rate1": 1.0, "bus2": "air", "rate2": 0.28}
        n.add("Process", "reformer", bus0="gas", bus1="hydrogen", **rates, **self.size("p_nom", 40))

    def limit(self):
        n = self.n

        def add(name, kind, carriers, low, high, **options):
            terms = {"carrier_attribute": carriers, "constant": self.between(low, high), "sense": "<="}
            terms |= self.some(0.5 * bool(self.years), investment_period=2035) | options
            n.add("GlobalConstraint", name, type=f"{kind}_limit", **terms)

        add("volume", "transmission_volume_expansion", "AC, DC", 15, 60)
        add("budget", "transmission_expansion_cost", "[DC]", 2500 if self.years else 200, 3000)
        if self.years:
            n.carriers.loc["wind", ["max_growth", "max_relative_growth"]] = 60, self.rng.choice([0, 0.3])
        if self.risky:  # PyPSA has no limits by carrier over scenarios
            return
        add("wind", "tech_capacity_expansion", "wind", 40, 55, sense=self.rng.choice(["<=", "==", ">="]))
        add("wind at b", "tech_capacity_expansion", "wind", 10, 30, bus="b", investment_period=np.nan)
        n.buses.loc["a", "nom_max_wind"] = self.between(20, 50)
        n.buses.loc["c", "nom_min_wind"] = self.between(2, 8)

    def branch(self):
        n = self.n
        n.set_scenarios({"calm": 0.2, "mild": 0.5, "cold": 0.3})
        for series in (n.loads_t.p_set, n.generators_t.marginal_cost):
            series *= self.rng.uniform(0.6, 1.4, series.shape)
        n.generators.loc[("calm", "wind a"), ["capital_cost", "p_nom_max"]] = 70, 100
        n.generators.loc[("cold", "shed b"), "marginal_cost"] = 400
        n.carriers.loc[("mild", "coal"), "co2_emissions"] = 0.3
        n.global_constraints["constant"] *= self.rng.uniform(1, 1.3, len(n.global_constraints))
        if "cvar" in self.features:
            n.set_risk_preference(alpha=self.between(0.4, 0.9), omega=self.between(0.2, 0.9))
