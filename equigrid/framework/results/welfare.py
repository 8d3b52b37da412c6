"""Each agent's surplus, and the welfare of the sectors that they belong to."""

import difflib
from collections import defaultdict
from typing import Any

import numpy as np

from equigrid.errors import InputError
from equigrid.framework.declaring.agent import Agent
from equigrid.framework.declaring.design import Design
from equigrid.framework.declaring.payers import ABROAD, check_sector, paying_agent, sectors
from equigrid.framework.deriving.reading import Role
from equigrid.framework.results.outcome import Outcome
from equigrid.framework.statements.changes import walk
from equigrid.solvers.mcp.problem import TOLERANCE


def report_welfare(outcome: Outcome, symbols: Any = None) -> dict[str, str]:
    """Surplus is an agent's objective plus its receipts in markets and transfers. Gives each one's sector.

    A leader's `symbols` take the ledger's place, and give expressions of the unknowns. Their signs are not
    known, so an agent with no sector is then a consumer if it only buys. Their total is the sum of the
    objectives, less abroad's surplus, so that the payments, which cancel, add no products to it.
    """
    ledger, problem, world = symbols or outcome.ledger, outcome.problem, outcome.world
    receipts, own = ledger.by_owner(Role.TRADE), ledger.by_owner(Role.OBJECTIVE, Role.TRANSFER)
    transfers, markets = ledger.by_owner(Role.TRANSFER), {m.label: m for m in world.markets.values()}
    welfare, import_cost = outcome.section("welfare"), 0.0
    unknown = {market.issuer: label for label, market in markets.items()}
    for label, market in markets.items():
        prices = problem.family_of(world.declared[label].block.price)
        assert prices is not None
        surplus = own[label] + (symbols.issued(market) if symbols else ledger.issued(label, prices.span))
        if issuer := paying_agent(market.issuer, world.agents, label):
            _refuse_misled_issuer(outcome, market.name, issuer.label)
            own[issuer.label] += surplus
            transfers[issuer.label] += surplus
            unknown.pop(market.issuer, None)
        elif symbols or surplus:
            outcome.add("welfare", market.issuer, amount=surplus)
    sector_of, players = {}, set(problem.players)
    for label, agent in world.agents.items():
        if label not in markets and (agent.sector or label in players or label in transfers):
            lost = float(outcome.losses[label].sum()) if label in outcome.losses else 0.0
            surplus = own[label] + receipts[label] + outcome.lump_sums[label] - lost
            income = receipts[label] if label in players else transfers[label]
            pays = symbols.only_buys(label) if symbols else _pays(agent, income)
            sector = sector_of[label] = check_sector(
                agent.sector or ("consumers" if pays else "producers"), label
            )
            outcome.record("agents", label, kind=type(agent).kind, sector=sector, surplus=surplus)
            outcome.add("welfare", sector, amount=surplus)
            if sector == "producers":
                outcome.add("profit", agent.account, amount=surplus)
            import_cost += receipts[label] if sector == ABROAD else 0.0
    for entry in problem.entries_of(Role.TRANSFER):
        if not entry.source.between_agents:
            outcome.add("welfare", entry.source.payer, amount=-ledger.amount(entry))
            unknown.setdefault(entry.source.payer, entry.owner)
    _note_near_misses(outcome, unknown)
    abroad = welfare.pop(ABROAD, 0.0)
    parts = [*symbols.by_owner(Role.OBJECTIVE).values(), -abroad] if symbols else welfare.values()
    welfare["total"] = sum(parts)
    welfare["import_cost"] = outcome.figures["import_cost"] = import_cost
    return sector_of


def _pays(agent: Agent, income: float) -> bool:
    return income <= TOLERANCE if isinstance(agent, Design) else income < 0


def _refuse_misled_issuer(outcome: Outcome, market: str, issuer: str) -> None:
    if issuer in outcome.world.attitudes:
        cause = f"it fears risk, and as the issuer of the {market} market would ignore some"
        raise InputError.at(issuer, cause, "Let it sell the quota in a trade of its own.")
    if any(trade.conduct and trade.trader == issuer for trade in outcome.world.trades[market]):
        cause = f"it is strategic in the {market} market, and as its issuer would ignore what that earns"
        raise InputError.at(issuer, cause, "Let it sell the quota in a trade of its own.")


def _note_near_misses(outcome: Outcome, payers: dict[str, str]) -> None:
    """Note each new sector whose name resembles another's, or an agent's. `payers` gives who named each."""
    agents = [agent for agent in outcome.world.agents.values() if not hasattr(agent, "issuer")]
    declared = {agent.sector: agent.label for agent in agents if agent.sector}
    standard = sectors(outcome.world.agents)
    known = [*standard]
    for name, label in (declared | payers).items():
        if name in standard:
            continue
        others = known if name in declared else [*known, *(str(item.name) for item in walk(agents))]
        options = {other.casefold(): other for other in others}
        if near := difflib.get_close_matches(name.casefold(), options, n=1, cutoff=0.8):
            exact = options[near[0]] == name  # a part of an agent
            hint = "Name its owner, if that is meant." if exact else f'Did you mean "{options[near[0]]}"?'
            outcome.note(f'"{name}", which {label} names, counts as a sector of its own. {hint}')
        known.append(name)


def report_markups(outcome: Outcome) -> None:
    """The mean of θ·slope·exposure over each strategic trader's sales: price less marginal cost.

    A trader that is strategic by period is measured there alone, as other markets have other units.
    """
    game, levels, markets = outcome.problem.game, outcome.ledger.levels, outcome.world.markets
    strategic = [statement for statement in outcome.problem.statements if statement.positions]
    hourly = {s.owner for s in strategic if markets[s.positions[0].market].hourly}
    others = [s for s in strategic if s.owner in hourly and not markets[s.positions[0].market].hourly]
    left_out = {id(markup) for statement in others for markup in statement.markups}
    squares = {id(p.markup) for statement in strategic for p in statement.positions}
    sales, markups = defaultdict[str, float](float), defaultdict[str, float](float)
    for entry in outcome.problem.entries_of(Role.MARKUP):
        if id(entry.source) not in left_out:  # ½·S² has the slope S
            markups[entry.owner] += (1 + (id(entry.source) in squares)) * outcome.ledger.amount(entry)
    trades = [
        entry
        for entry in (outcome.problem.entries_of(Role.TRADE) if markups else ())
        if entry.owner in markups and (entry.owner not in hourly or markets[entry.source.market].hourly)
    ]
    marked = {entry.owner for entry in trades if entry.source.conduct}  # a market may make others strategic
    for entry in trades:
        if entry.source.sign > 0 and (entry.source.conduct or entry.owner not in marked):
            sales[entry.owner] += float(np.abs(levels[entry.span]) @ game.weight[entry.span])
    for label, cost in markups.items():
        mean = -cost / sales[label] if sales[label] else 0.0
        outcome.add("markup", outcome.world.agents[label].account, amount=mean)
