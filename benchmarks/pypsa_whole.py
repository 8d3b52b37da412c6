"""PyPSA from files to results, for `peers.py`: python pypsa_whole.py NETWORK ANSWER"""

import logging
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

pypsa.options.general.allow_network_requests = False


def network_of(model):
    """A competitive model of generators, reservoirs, consumers and fixed imports, as a PyPSA network."""
    import equigrid as eg

    n, count = pypsa.Network(), len(model.periods)
    n.set_snapshots(range(count))

    def hourly(values):
        return pd.Series(values, n.snapshots) if np.ndim(values) else values

    def add(kind, items, **columns):
        for item in items:
            n.add(kind, f"{item.kind} {item.name}", **{k: hourly(f(item)) for k, f in columns.items()})

    def every(kind):
        return [p for part in model.agents for p in getattr(part, "plants", [part]) if isinstance(p, kind)]

    grid, tax = every(eg.EnergyMarket)[0].grid, every(eg.CarbonMarket)[0].price
    n.add("Bus", [node.name for node in grid.nodes])
    ends = {"bus0": lambda k: k.source, "bus1": lambda k: k.target, "p_nom": lambda k: k.capacity}
    add("Link", grid.lines, **ends, p_min_pu=lambda k: -k.reverse_capacity / k.capacity)
    add(
        "Generator",
        every(eg.Generator),
        bus=lambda g: g.node,
        p_nom=lambda g: g.capacity,
        p_max_pu=lambda g: g.availability,
        p_min_pu=lambda g: g.availability * g.min_output,
        marginal_cost=lambda g: g.marginal_cost + tax * g.emission_rate,
        ramp_limit_up=lambda g: g.ramp_up or np.nan,
        ramp_limit_down=lambda g: g.ramp_down or np.nan,
    )
    add(
        "StorageUnit",
        every(eg.Storage),
        bus=lambda s: s.node,
        p_nom=lambda s: s.capacity,
        p_min_pu=lambda s: 0,
        inflow=lambda s: s.inflow,
        max_hours=lambda s: (s.volume - s.min_level) / s.capacity,
        state_of_charge_initial=lambda s: s.initial_level - s.min_level,
        state_of_charge_set=lambda s: np.r_[np.full(count - 1, np.nan), s.initial_level - s.min_level],
    )
    add("Load", every(eg.Importer), bus=lambda i: i.node, p_set=lambda i: -i.quantity)
    add(
        "Generator",
        every(eg.Consumer),
        bus=lambda c: c.node,
        sign=lambda c: -1,
        p_nom=lambda c: 10 * c.load.max(),
        marginal_cost=lambda c: -c.reference_price * (1 + 1 / abs(c.elasticity)),
        marginal_cost_quadratic=lambda c: c.reference_price / abs(c.elasticity * c.load) / 2,
    )
    return n


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    source, target = sys.argv[1:]
    network = pypsa.Network(source)
    # The default QP method of HiGHS stalls on markets.
    quadratic = not network.generators_t.marginal_cost_quadratic.empty
    network.optimize(solver_options={"output_flag": False} | ({"solver": "hipo"} if quadratic else {}))
    network.export_to_csv_folder(Path(target).with_suffix(".results"))
    Path(target).write_bytes(pickle.dumps((None, network.buses_t.marginal_price)))
