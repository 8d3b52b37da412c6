"""A Cournot hydro producer and a competitive gas plant, on either side of one line."""

import networkx as nx

import equigrid as eg

grid = nx.Graph()
grid.add_edge("north", "south", reactance=0.1, capacity=200)

model = eg.Equilibrium([
    eg.EnergyMarket(grid),
    eg.Firm("fjord", [eg.Generator("dam", node="north", capacity=900, marginal_cost=5)], conduct="cournot"),
    eg.Firm("ember", [eg.Generator("ccgt", node="south", capacity=600, marginal_cost=45)]),
    eg.Consumer("mill", node="north", intercept=90, slope=0.2),
    eg.Consumer("city", node="south", intercept=150, slope=0.15),
])  # fmt: skip
solution = model.solve()
print(solution.prices, solution.welfare, solution.certificate, sep="\n\n")
print(model.validate())
print(model.explain())
