"""Supply-function markets, and their equilibria found without the engine."""

import numpy as np

import equigrid as eg


def oligopoly(c, a, load, gamma=1.0, *, conduct="cournot", capacity=1e6, others=(), weight=None, **market):
    """Firms with marginal cost a + c·q that face the demand load − gamma·p."""
    firms = [
        eg.Firm(f"f{i}", [eg.Generator(f"g{i}", None, capacity, a[i], cost_slope=c[i])], conduct=conduct)
        for i in range(len(c))
    ]
    demand = eg.Consumer("demand", intercept=np.divide(load, gamma), slope=1 / np.asarray(gamma))
    market = eg.EnergyMarket(**{"competition": "supply_function"} | market)
    return eg.Equilibrium([market, *firms, demand, *others], eg.Periods(np.size(load), weight=weight))


def best_responses(c, gamma, conduct=1.0):
    """Iterate (3.21) from the monopoly slopes."""
    c, slopes = np.asarray(c), np.zeros(len(c))
    for _ in range(100_000):
        faced = gamma + slopes.sum() - slopes
        slopes, before = faced / (conduct + c * faced), slopes
        if np.allclose(slopes, before, rtol=1e-14, atol=0):
            return slopes
    raise AssertionError("the iteration did not converge")


def crossing(c, a, load, gamma):
    """The price and the quantities, by walking up the total supply curve."""
    c, a = np.asarray(c), np.asarray(a)
    starts = np.unique(a)
    if load / gamma <= starts[0]:
        return load / gamma, np.zeros(len(a))
    for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
        slopes = np.zeros(len(a))
        slopes[a <= start] = best_responses(c[a <= start], gamma)
        price = (load + slopes @ a) / (gamma + slopes.sum())
        if price < start:
            return start, None
        if price <= end:
            break
    return price, slopes * (price - a)


def cournot_price(c, a, load, gamma):
    """Bisection on (4.2), with quantities complementary to q ≥ 0."""
    low, high = 0.0, load / gamma
    for _ in range(100):
        price = (low + high) / 2
        short = (np.maximum(price - a, 0) / (c + 1 / gamma)).sum() < load - gamma * price
        low, high = (price, high) if short else (low, price)
    return price
