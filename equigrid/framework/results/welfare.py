"""Each agent's surplus, and the welfare of the sectors that they belong to."""

from collections import defaultdict

import numpy as np

from equigrid.framework.declaring.market import Market
from equigrid.framework.deriving.reading import Role
from equigrid.framework.results.outcome import Outcome

ABROAD = "abroad"
"""The sector that is left out of total welfare. What it is paid is reported as `import_cost`."""


def report_welfare(outcome: Outcome) -> None:
    """Surplus is an agent's objective plus what it receives in markets and transfers."""
    ledger, problem = outcome.ledger, outcome.problem
    receipts, own = ledger.by_owner(Role.TRADE), ledger.by_owner(Role.OBJECTIVE, Role.TRANSFER)
    welfare, import_cost = outcome.section("welfare"), 0.0
    for label, agent in outcome.world.agents.items():
        surplus = own[label] + receipts[label]
        if isinstance(agent, Market):
            prices = problem.family_of(outcome.world.declared[label].block.price)
            assert prices is not None
            if surplus := surplus - ledger.support[prices.span].sum():
                outcome.add("welfare", agent.issuer, amount=surplus)
        elif agent.sector or label in problem.players:
            sector = agent.sector or ("consumers" if receipts[label] < 0 else "producers")
            outcome.record("agents", label, kind=agent.kind, sector=sector, surplus=surplus)
            outcome.add("welfare", sector, amount=surplus)
            if sector == "producers":
                outcome.add("profit", agent.account, amount=surplus)
            import_cost += receipts[label] if sector == ABROAD else 0.0
    for entry in problem.entries:
        if entry.role is Role.TRANSFER:
            outcome.add("welfare", entry.source.payer, amount=-ledger.amount(entry))
    welfare.pop(ABROAD, None)
    welfare["total"] = sum(welfare.values())
    welfare["import_cost"] = outcome.figures["import_cost"] = import_cost


def report_markups(outcome: Outcome) -> None:
    """The mean of θ·slope·S over each strategic trader's net sales S: how far price exceeds marginal cost."""
    game, levels = outcome.problem.game, outcome.ledger.levels
    sales: defaultdict[str, float] = defaultdict(float)
    markups = outcome.ledger.by_owner(Role.MARKUP)
    trades = [
        entry for entry in outcome.problem.entries if entry.role is Role.TRADE and entry.owner in markups
    ]
    marked = {entry.owner for entry in trades if entry.source.conduct}  # a market may make others strategic
    for entry in trades:
        if entry.source.sign > 0 and (entry.source.conduct or entry.owner not in marked):
            sales[entry.owner] += float(np.abs(levels[entry.span]) @ game.weight[entry.span])
    for label, cost in markups.items():
        mean = -2 * cost / sales[label] if sales[label] else 0.0
        outcome.add("markup", outcome.world.agents[label].account, amount=mean)
