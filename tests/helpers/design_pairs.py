"""A small market in which each design binds, with four features that can be switched on."""

from dataclasses import replace
from itertools import compress, product

import networkx as nx
import numpy as np

import equigrid as eg

WEIGHT = np.array([4700.0, 3300, 760])
TAX = 10
FEATURES = ("Cournot", "storage", "investment", "mesh")
SETTINGS = [tuple(compress(FEATURES, on)) for on in product((0, 1), repeat=4)]
OVER_TIME = [(*FEATURES, "years"), (*FEATURES[1:], "states")]
"""Two years of two blocks, which nothing links; and two states after a common period."""

TOWNS = [
    eg.Consumer("village", "N", intercept=np.array([70.0, 90, 110]), slope=1.0),
    eg.Consumer("city", "S", intercept=np.array([95.0, 150, 260]), slope=0.7),
]
MILL = eg.Industry("mill", "S", intercept=130, slope=4)
STORE = eg.Storage("store", "S", 12, 16, charge_capacity=12, charge_efficiency=0.9)

DESIGNS = {
    "upward reserve": [eg.Reserve("up", 45), eg.Offer("up", "firm:south oil", 0.4, cost=1)],
    "downward reserve": [eg.Reserve("down", 50, direction="down", nodes="S")],
    "capacity requirement": [eg.CapacityMarket("firm", 170), eg.Offer("firm", "firm:south oil")],
    "capacity demand curve": [
        eg.CapacityMarket("curve", intercept=90e3, slope=300),
        eg.Offer("curve", "firm:south oil", 0.9),
    ],
    "reliability option": [
        eg.CapacityMarket("option", intercept=190e3, slope=1200, strike=88),
        eg.Offer("option", "oil"),
        eg.Offer("option", "firm:south", 0.25),
    ],
    "price cap": [eg.PriceCap(93)],
    "forward": [eg.Contract("forward", "north", 45, buyer="village", quantity=40, node="N")],
    "contract for difference": [eg.Contract("difference", "north", 34.5, plant="coal")],
    "floor contract": [eg.Contract("floor", "south", 90, plant="gas", kind="floor")],
    "cap contract": [eg.Contract("cap", "south", 80, buyer="city", quantity=40, node="S", kind="cap")],
    "redispatch at cost": [eg.ZonalPricing()],
    "redispatch market": [eg.ZonalPricing(redispatch="market")],
    "regional carbon": [eg.RegionalCarbon("S", border_rate=0.5)],
    "average-cost pricing": [],
    "supply functions": [],
}


def generators(setting):
    def cost(amount, most=150):
        return {"investment_cost": amount, "max_new_capacity": most} if "investment" in setting else {}

    gas, oil = (70, 50) if "investment" in setting else (110, 70)
    return [
        eg.Generator("coal", "N", 170, 14, cost_slope=0.1, emission_rate=0.9),
        eg.Generator("wind", "N", 30, 1, availability=np.array([0.9, 0.5, 0.2]), **cost(150e3)),
        eg.Generator("gas", "S", gas, 41, cost_slope=0.2, emission_rate=0.4, **cost(90e3, 30)),
        eg.Generator("oil", "S", oil, 72, cost_slope=0.5, emission_rate=0.7, **cost(60e3)),
        eg.Generator("diesel", "S", 250, 135, cost_slope=0.4, emission_rate=0.8),
    ]


def lines(setting):
    """The ends, reactance and capacity of each."""
    ring = [("N", "S", 1, 39), ("N", "M", 1, 100), ("M", "S", 2, 100)]
    return ring if "mesh" in setting else [("N", "S", 1, 55)]


def market(designs, setting, years=(2030, 2033)):
    """Only a firm that bids quantities can own the store, so under supply functions it stands alone."""
    grid = nx.DiGraph([(a, b, {"reactance": x, "capacity": most}) for a, b, x, most in lines(setting)])
    bids = "supply functions" in designs
    energy = eg.EnergyMarket(
        grid,
        industry_pricing="regional" if "average-cost pricing" in designs else "marginal",
        competition="supply_function" if bids else "quantity",
    )
    coal, wind, gas, oil, diesel = generators(setting)
    conduct = "cournot" if "Cournot" in setting else "competitive"
    stores = [STORE] * ("storage" in setting)
    firms = [eg.Firm("north", [coal], conduct), eg.Firm("south", [gas, *stores * (not bids)], conduct)]
    parts = [energy, eg.CarbonMarket(price=TAX), *firms, wind, oil, diesel, *stores * bids, *TOWNS, MILL]
    parts += [part for name in designs for part in DESIGNS[name]]
    if "states" in setting:
        rows, state, chances = [0, 1, 2, 1, 2], [None, "a", "a", "b", "b"], {"a": 0.7, "b": 0.3}
        periods = eg.Periods(rows, 1, WEIGHT[rows], state=state, probability=chances)
        return eg.Equilibrium([_over(part, rows, [1, 1, 1, 0.9, 1.1]) for part in parts], periods)
    if "years" in setting:
        rows, years = np.tile(range(3), len(years)), np.repeat(years, 3)
        duration = np.array([1, WEIGHT[1] / WEIGHT[2], 1])[rows]
        dates = {"year": years, "discount_rate": 0.08, "end": 2040} if len(set(years)) > 1 else {}
        periods = eg.Periods(rows, duration, WEIGHT[rows], block=rows > 0, **dates)
        life = {"life": 3} if dates else {}
        growth = np.where(years > 2030, 1.05, 1)
        return eg.Equilibrium([_over(part, rows, growth, **life) for part in parts], periods)
    return eg.Equilibrium(parts, eg.Periods(3, weight=WEIGHT, duration=1))


def _over(part, rows, growth, **life):
    """A part with its series for these rows of the three periods, and with demand that has grown."""
    if isinstance(part, eg.Firm):
        return replace(part, plants=[_over(plant, rows, growth, **life) for plant in part.plants])
    if isinstance(part, eg.Consumer):
        return replace(part, intercept=part.intercept[rows] * growth)
    if isinstance(part, eg.Generator) and part.investment_cost:
        return replace(part, availability=(part.availability * np.ones(3))[rows], **life)
    return part
