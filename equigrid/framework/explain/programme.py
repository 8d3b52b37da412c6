"""The objective of the equivalent QP, in symbols."""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from equigrid.framework.explain.algebra import Kind, Polynomial, Symbol, constant, of, symbols, total
from equigrid.framework.explain.indices import with_indices
from equigrid.framework.explain.lines import Writer
from equigrid.framework.explain.merging import union
from equigrid.framework.routes.equivalent import QP


def objective_of(writer: Writer, qp: QP) -> Iterator[Polynomial]:
    """Each decision's share of the objective: −x·(c + ½·Px), if its weighted condition is c + Px + Aᵀy."""
    rows, timeline = writer.rows, writer.timeline
    decisions, multipliers = (
        {rows.members[m][0] for m in np.unique(rows.member[side]).tolist()}
        for side in (qp.decisions, qp.multipliers)
    )
    zeros = {symbol for symbol, at in rows.members if not (qp.weight[at].any() or qp.rest[at].any())}
    unit = np.median(np.abs(qp.weight[qp.decisions])) if len(qp.decisions) else 1

    def share(unknown: int) -> Polynomial:
        symbol, kept = rows.symbol(unknown), []
        for product, number in rows.condition(unknown).terms:
            mentioned = {s._replace(time="") for s in symbols(product)}
            if not mentioned & (multipliers | zeros):
                kept.append(Polynomial(((product, number / 2 if mentioned & decisions else number),)))
        divided = symbol.kind != Kind.VARIABLE or writer.problem.game.decider[unknown] >= 0
        hours = rows.hours(symbol.period if divided else -1)
        factor = constant(-qp.weight[unknown] / unit) * of(symbol) * hours
        every_period = of(Symbol(Kind.SUM, "t")) if symbol.period >= 0 else constant(1)
        return total(kept) * timeline.spell(factor, symbol.period) * every_period

    for symbol, positions in rows.members:
        if symbol in decisions and qp.weight[positions].any():
            at = {int(rows.period[i]): i for i in positions[qp.weight[positions] != 0].tolist()}
            usual = reduce(union, (share(at[t]) for t in timeline.inner(sorted(at))))
            yield with_indices(usual, writer.world.items, (), None)
