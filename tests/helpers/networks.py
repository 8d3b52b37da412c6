"""Seeded random PyPSA networks that mix every feature which the reader supports."""

import numpy as np
import pandas as pd

_COSTLY = ("Generator", "Link", "StorageUnit", "Store")


def random_network(pypsa, seed):
    """A feasible network: every bus can shed load and dump power, at a price."""
    return _Dice(pypsa.Network(), seed).network()


def optimise(n):
    """Solve a network in PyPSA, with the cost of all capacity in its objective.

    The default method of HiGHS can stall on a quadratic programme.
    """
    quadratic = any(n.get_switchable_as_dense(c, "marginal_cost_quadratic").any(axis=None) for c in _COSTLY)
    options = {"solver": "hipo", "ipm_optimality_tolerance": 1e-10} if quadratic else {}
    status = n.optimize(include_objective_constant=False, log_to_console=False, time_limit=60, **options)
    assert status == ("ok", "optimal")
    return n


def disagreement(n, solution):
    """The relative gap in total cost, and the largest gap in prices unless some are not unique."""
    cost = abs(-solution.welfare["total"] / n.objective - 1)
    if any("not unique" in note for note in solution.notes):
        return cost, 0.0
    gaps = np.abs(solution.prices.to_numpy() - n.buses_t.marginal_price[solution.prices.columns].to_numpy())
    return cost, max(gaps.max(), abs(solution.carbon_price + n.global_constraints["mu"].sum()))


class _Dice:
    def __init__(self, n, seed):
        self.n, self.rng, self.curved = n, np.random.default_rng(seed), seed % 4 == 3

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def varying(self, low, high):
        """A number or a series."""
        series = pd.Series(self.rng.uniform(low, high, len(self.n.snapshots)), self.n.snapshots)
        return series if self.chance(0.4) else self.between(low, high)

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def some(self, probability=0.35, **attributes):
        return {name: value for name, value in attributes.items() if self.chance(probability)}

    def bus(self):
        return str(self.rng.choice(self.n.buses.index))

    def size(self, nominal, most):
        size = {nominal: self.between(0.3, 1) * most}
        if self.chance(0.35):
            limits = {
                f"{nominal}_min": self.between(0, 0.3) * most,
                f"{nominal}_max": self.between(1, 2) * most,
            }
            costs = self.some(0.2, fom_cost=3.0, overnight_cost=self.between(1e5, 1e6))
            size |= {f"{nominal}_extendable": True, "capital_cost": self.between(5, 150)}
            size |= self.some(0.5, **limits) | costs | {"discount_rate": 0.05, "lifetime": 20.0}
            size |= self.some(0.1, **{f"{nominal}_set": 0.6 * most})
        return size

    def costs(self, low, high):
        curve = self.some(0.6 * self.curved, marginal_cost_quadratic=self.varying(0.01, 0.1))
        return {"marginal_cost": self.varying(low, high)} | curve

    def network(self):
        n = self.n
        n.set_snapshots(pd.date_range("2030-01-01", periods=int(self.rng.integers(3, 7)), freq="h"))
        self.proportional = self.chance(0.5)
        for column in n.snapshot_weightings:
            n.snapshot_weightings[column] = self.varying(0.5, 4)
        if self.proportional:
            n.snapshot_weightings["generators"] = 2 * n.snapshot_weightings["objective"]
        n.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0])
        self.grid()
        self.generators()
        self.storage()
        if self.chance(0.6):
            n.add("GlobalConstraint", "cap", sense="<=", constant=self.between(100, 900))
        return n

    def grid(self):
        n = self.n
        n.add("Bus", ["a", "b", "c", "d", "low"], v_nom=[380, 380, 380, 380, 220])
        n.add("Bus", ["dc1", "dc2", "dc3"], v_nom=400, carrier="DC")
        n.add("Bus", "heat", carrier="heat")
        ends = [
            ("a", "b"),
            ("b", "c"),
            ("c", "d"),
            ("d", "a"),
            ("dc1", "dc2"),
            ("dc2", "dc3"),
            ("dc3", "dc1"),
        ]
        for name, (one, other) in enumerate(ends):
            options = self.some(s_max_pu=self.varying(0.6, 1.1), v_ang_max=self.between(0.3, 1.5))
            options |= self.some(0.1, active=False) | self.size("s_nom", 100)
            if self.chance(0.2):
                options |= {"type": "Al/St 240/40 4-bundle 380.0", "length": self.between(50, 200)}
            n.add(
                "Line",
                str(name),
                bus0=one,
                bus1=other,
                x=self.between(10, 40),
                r=self.between(1, 4),
                **options,
            )
        for name, bus in enumerate("ac"):
            options = self.some(tap_ratio=1.05, phase_shift=self.varying(-0.3, 0.3), v_ang_max=2.0, b=-0.02)
            n.add("Transformer", str(name), bus0=bus, bus1="low", x=0.1, **self.size("s_nom", 150), **options)
        for name, (one, other) in enumerate([("a", "dc1"), ("dc3", "c"), ("b", "heat"), ("d", "low")]):
            options = self.some(0.5, p_min_pu=self.varying(-1, 0.1), p_max_pu=self.varying(0.5, 1))
            efficiency = self.varying(2, 3) if other == "heat" else self.varying(0.8, 1)
            options |= self.size("p_nom", 60) | self.costs(0, 3)
            n.add("Link", str(name), bus0=one, bus1=other, efficiency=efficiency, **options)

    def generators(self):
        n, buses = self.n, self.n.buses.index
        loads = pd.DataFrame(self.rng.uniform(0, 80, (len(n.snapshots), len(buses))), n.snapshots, buses)
        n.add("Load", buses, bus=buses, p_set=loads)
        n.add("Load", "rooftop", bus=self.bus(), p_set=self.varying(0, 30), sign=1, active=self.chance(0.8))
        n.add(
            "Generator", buses, " shed", bus=buses, p_nom=np.inf, marginal_cost=self.rng.uniform(200, 300, 9)
        )
        n.add(
            "Generator",
            buses,
            " dump",
            bus=buses,
            p_nom=500,
            sign=-1,
            marginal_cost=self.rng.uniform(40, 60, 9),
        )
        n.add("Generator", "in kW", bus=self.bus(), p_nom=2e4, sign=1e-3, marginal_cost=0.03)
        n.add("Generator", "sink", bus=self.bus(), p_min_pu=-1, p_max_pu=-0.2, p_nom=30, **self.costs(20, 90))
        schedule = pd.Series([10.0], n.snapshots[1:2]).reindex(n.snapshots)
        n.add("Generator", "scheduled", bus=self.bus(), p_nom=30, p_set=schedule, **self.costs(20, 90))
        for name in range(9):
            carrier = ("coal", "gas", "wind")[name % 3]
            options = self.some(ramp_limit_up=self.varying(0.3, 0.5), ramp_limit_down=self.between(0.3, 0.5))
            options |= self.some(p_max_pu=self.varying(0.4, 1.2), efficiency=self.varying(0.3, 0.6))
            options |= self.some(0.6 * (carrier == "wind"), p_min_pu=self.varying(-0.5, 0.2))
            options |= self.some(0.2 * self.proportional, e_sum_max=900.0, e_sum_min=20.0)
            options |= self.size("p_nom", 120) | self.costs(*((-10, 5) if carrier == "wind" else (10, 80)))
            if carrier == "wind":
                options |= {"p_nom_max": 300.0}
            n.add("Generator", str(name), bus=self.bus(), carrier=carrier, **options)

    def storage(self):
        for name in range(2):
            leak = self.some(
                0.5, standing_loss=self.varying(0, 0.05), marginal_cost_storage=self.varying(0, 0.5)
            )
            leak |= self.some(0.5, carrier="gas") | self.costs(0, 5)
            options = self.some(0.5, inflow=self.varying(0, 40), spill_cost=self.between(0, 5))
            options |= self.some(p_max_pu=self.varying(0.5, 1), p_min_pu=self.varying(-1.2, 0))
            options |= self.some(
                0.5, cyclic_state_of_charge=True, state_of_charge_initial=self.between(0, 10)
            )
            options |= self.some(0.7, efficiency_store=self.varying(0.7, 1), efficiency_dispatch=0.9)
            options |= self.size("p_nom", 50) | leak
            if "p_nom_extendable" not in options and self.chance(0.3):
                options["state_of_charge_set"] = pd.Series([3.0], self.n.snapshots[-1:]).reindex(
                    self.n.snapshots
                )
            self.n.add("StorageUnit", str(name), bus=self.bus(), max_hours=self.between(1, 6), **options)
            options = self.some(e_min_pu=self.varying(-0.3, 0.3), e_max_pu=self.varying(0.6, 1))
            options |= self.some(0.5, e_cyclic=True, e_initial=self.between(0, 80))
            self.n.add("Store", str(name), bus=self.bus(), **self.size("e_nom", 150), **options, **leak)
