"""The carbon tax that maximises welfare net of damage, when two Cournot firms already hold output back."""

import equigrid as eg

DAMAGE = 70  # per tonne

coal = eg.Generator("coal", capacity=1000, marginal_cost=20, emission_rate=1.0)
gas = eg.Generator("gas", capacity=1000, marginal_cost=45, emission_rate=0.4)
market = eg.Equilibrium(
    [
        eg.EnergyMarket(),
        eg.Firm("ember", [coal], conduct="cournot"),
        eg.Firm("flare", [gas], conduct="cournot"),
        eg.Consumer("city", intercept=150, slope=0.1),
    ]
)


def net_welfare(solution):
    return solution.welfare["total"] - DAMAGE * solution.figures["emissions"]


solution = market.lead(choose={"carbon.price": (0, 200)}, maximise=net_welfare)
print(f"The best tax is {solution.chosen['carbon.price']:.2f}, for damage of {DAMAGE}. {solution.notes[0]}")
for tax in (0, solution.chosen["carbon.price"], DAMAGE):
    outcome = market.with_changes({"carbon.price": tax}).solve()
    print(
        f"At {tax:5.2f}: price {outcome.prices['node'].item():6.2f}, net welfare {net_welfare(outcome):,.0f}"
    )
