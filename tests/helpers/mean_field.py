"""The closed forms of Alasseur, Basei, Bertucci and Cecchin, and seeded parameters to try them on."""

import numpy as np

import equigrid as eg


def random_economy(seed, **changes):
    """Parameters within (17) and (18), starting above or below the stationary state."""
    rng = np.random.default_rng(seed)
    terms = {
        "discount_rate": rng.uniform(0.04, 0.14),
        "depreciation": rng.uniform(0.03, 0.12),
        "responsiveness": 10 ** rng.uniform(-1, 1),
        "hours": rng.uniform(2500, 4000),
        "installation_cost": rng.uniform(4e5, 8e5),
        "marginal_cost": rng.uniform(0, 15),
        "spending": rng.uniform(7e6, 9e6),
        "capacity": rng.uniform(5e3, 1.5e5),
        "reserve": rng.uniform(3e4, 7e4),
    }
    return eg.MeanField(**terms | changes)


def _symbols(m):
    rate = m.discount_rate + m.depreciation
    cost = m.hours * (m.marginal_cost - m.production_subsidy) - m.subsidy
    cost += rate * (m.installation_cost - m.installation_subsidy)
    return m.depreciation, m.responsiveness / rate, cost, m.hours * (m.spending + m.price_subsidy)


def competitive(m):
    """(16), (27) and (30); with an adapting reserve, (37) and (43)."""
    delta, gain, cost, revenue = _symbols(m)
    epsilon = m.offset + (m.firm_capacity if m.reserve_speed else m.reserve)
    if m.reserve_speed and m.capacity_credit == 1:
        return gain / delta * (revenue / epsilon - cost)
    if m.reserve_speed:
        epsilon, revenue = epsilon / (1 - m.capacity_credit), revenue / (1 - m.capacity_credit)
    root = np.sqrt((delta * epsilon - cost * gain) ** 2 + 4 * delta * gain * revenue)
    return (root - delta * epsilon - cost * gain) / (2 * delta)


def monopoly(m):
    """The positive root of (21), or of the cubic that follows (39)."""
    delta, gain, cost, revenue = _symbols(m)
    epsilon, credit = m.offset + m.reserve, 0
    if m.reserve_speed:
        epsilon, credit = m.offset + m.firm_capacity, m.capacity_credit
    k = np.polynomial.Polynomial([0, 1])
    others = epsilon - credit * k
    roots = ((delta * k + gain * cost) * (k + others) ** 2 - gain * revenue * others).roots()
    return roots[np.isreal(roots)].real.max()
