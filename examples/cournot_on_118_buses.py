"""Five owners on a MATPOWER grid: python examples/cournot_on_118_buses.py pglib_opf_case118_ieee.m"""

import sys

import equigrid as eg

grid = eg.read_case(sys.argv[1]).with_changes({"demand.elasticity": -0.3, "market.power": "system"})
plants = grid.tables["generators"].sort_values("capacity", ascending=False)["name"]
owned = grid.with_changes({f"generators.{plant}.firm": "ABCDE"[i % 5] for i, plant in enumerate(plants)})
competitive = owned.model().solve()
cournot = owned.with_changes({"firms.*.conduct": "cournot"}).model().solve()
print(cournot.certificate)
print(f"Mean price: {competitive.prices.mean(axis=None):.2f} to {cournot.prices.mean(axis=None):.2f}")
print(cournot.profit.round().to_string())
