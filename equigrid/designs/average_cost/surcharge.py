"""The search for surcharges at which every industry pays its average cost. It only proposes starting points.

Closure always satisfies the conditions, so Newton's method on them often ends there. The preliminary model
keeps each demand curve inside a convex problem instead, and leaves one unknown for each industry.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import combinations, islice, pairwise
from typing import Any

import numpy as np

from equigrid.arrays import Mask, Vector
from equigrid.designs.average_cost.preliminary import Preliminary, Trial, Unsolved
from equigrid.framework.declaring.world import World
from equigrid.framework.routes.proposals import StartingPoints

log = logging.getLogger("equigrid")

# Sizes of an excess or a surcharge, as multiples of the price cap.
_EXACT, _SETTLED, _FAR = 1e-13, 2e-10, 1e3
_ROUNDS, _STALLS = 20, 2
_SCAN = 48
"""How many points a scan of demand adds, shared between the pools."""
_CLOSURES = 32


def propose_equilibria(
    starts: StartingPoints, world: World, contracts: Any, consortium: str
) -> Iterator[Vector]:
    """First the equilibrium with the most pools open, then others that scans find, then closures."""
    model = Preliminary(starts, world, contracts, world[consortium])
    search = _SurchargeSearch(model)
    with suppress(Unsolved):
        best = search.most_open()
        yield model.complete(best)
        for pool in search.pools:
            yield from map(model.complete, search.crossings(best, pool))
        still_open = [pool for pool in search.pools if not best.closed[pool].any()]
        groups = (g for count in range(1, len(still_open)) for g in combinations(still_open, count))
        for group in islice(groups, _CLOSURES):
            with suppress(Unsolved):
                closed = best.closed | np.any(group, axis=0)
                yield model.complete(search.settle(model.solve(best.surcharge, model.least_demand, closed)))
    with suppress(Unsolved):
        nothing = np.zeros(len(model.pool))
        yield model.complete(model.solve(nothing, nothing, nothing == 0))


class _SurchargeSearch:
    def __init__(self, model: Preliminary) -> None:
        self.model = model
        self.pools = [model.pool == pool for pool in np.unique(model.pool[~model.unserved])]

    def most_open(self) -> Trial:
        """An equilibrium from the preliminary model, with each closed pool reopened if it can be."""
        model, nothing = self.model, np.zeros(len(self.model.pool))
        try:
            trial = model.solve(nothing, model.least_demand, model.unserved)
        except Unsolved:  # some pool cannot have even the least demand
            trial = model.solve(nothing, nothing, model.unserved)
            trial = model.solve(nothing, model.least_demand, self._idle(trial.demand > model.least_demand))
        try:
            best = self.settle(trial)
        except Unsolved:
            best = model.solve(nothing, nothing, nothing == 0)
        for pool in self.pools:
            if best.closed[pool].any():
                opener = (t for t in self.crossings(best, pool) if t.closed.sum() < best.closed.sum())
                best = next(opener, best)
        return best

    def settle(self, trial: Trial) -> Trial:
        """An equilibrium near a trial: by secant steps, and where those stall, by bracketing each pool.

        If that stalls too, the pool that is furthest from its average cost closes.
        """
        least, stalls = np.inf, 0
        for _ in range(_ROUNDS * len(self.pools) + 1):
            trial = self._secant(trial)
            if (error := self._error(trial)) <= _SETTLED:
                if not (held := (trial.floor > 0) & (trial.demand <= trial.floor * (1 + 1e-6))).any():
                    return trial
                closed = trial.closed | self._idle(~held & (trial.demand > 0))
                trial = self.model.solve(trial.surcharge, trial.floor * ~held, closed, trial.z)
                continue
            least, stalls = (error, 0) if error < least / 2 else (least, stalls + 1)
            if stalls < _STALLS:
                for pool in self.pools:
                    trial = self._bracket_pool(trial, pool)
            else:
                worst = self.model.pool[np.abs(trial.excess).argmax()]
                trial, least = self._close(trial, self.model.pool == worst), np.inf
        raise Unsolved

    def _close(self, trial: Trial, pool: Mask) -> Trial:
        return self.model.solve(trial.surcharge, trial.floor, trial.closed | pool, trial.z)

    def crossings(self, trial: Trial, pool: Mask) -> Iterator[Trial]:
        """The equilibria near where a pool's demand curve crosses its average cost, largest demand first."""
        with suppress(Unsolved):
            model = self.model
            dear = np.where(pool, 2 * model.cap, trial.surcharge)
            trial = model.solve(dear, model.least_demand, trial.closed & ~pool, trial.z)
            at_closure = trial.surcharge + pool * (trial.net_value[pool].max() - trial.excess)
            line = _CommonShift(model, model.solve(at_closure, trial.floor, trial.closed, trial.z), pool)
            line.scan(max(_SCAN // len(self.pools), 8))
            for low, high in pairwise(sorted(line.trials)):
                if line(low) * line(high) <= 0:
                    with suppress(Unsolved):
                        yield self.settle(line.root(low, high))

    def _idle(self, buying: Mask) -> Mask:
        """Marks the industries of the pools in which nobody is buying."""
        return (np.bincount(self.model.pool, buying) == 0)[self.model.pool]

    def _error(self, trial: Trial) -> float:
        return float(np.abs(trial.excess).max()) / self.model.cap

    def _secant(self, trial: Trial) -> Trial:
        """Broyden's method in a trust region. At first it supposes that the excess moves as the surcharge."""
        slopes, radius = np.eye(len(trial.excess)), self.model.cap
        errors = [self._error(trial)]
        patience = 5 + int(np.count_nonzero(~trial.closed)) // 2
        while errors[-1] > _EXACT and (len(errors) <= patience or errors[-1] < errors[-1 - patience] / 2):
            log.info("Contract prices are within %.1e of average cost", errors[-1] * self.model.cap)
            step = -np.linalg.lstsq(slopes, trial.excess)[0] * ~trial.closed
            if not (length := np.abs(step).max()):
                break
            step *= min(1.0, radius / length)
            tried = self.model.solve(trial.surcharge + step, trial.floor, trial.closed, trial.z)
            slopes += np.outer(tried.excess - trial.excess - slopes @ step, step) / (step @ step)
            if np.linalg.norm(tried.excess) < np.linalg.norm(trial.excess):
                trial, radius = tried, max(radius, 2 * np.abs(step).max())
            elif errors[-1] <= _SETTLED:
                break
            else:
                radius = np.abs(step).max() / 2
            errors.append(self._error(trial))
        return trial

    def _bracket_pool(self, trial: Trial, pool: Mask) -> Trial:
        """Balance a pool as a whole, then each member. It closes if its supply runs out first."""
        if np.abs(trial.excess[pool]).max() <= _SETTLED * self.model.cap:
            return trial
        if (balanced := _CommonShift(self.model, trial, pool).nearest_root()) is None:
            return self._close(trial, pool)
        for member in np.flatnonzero(pool) if pool.sum() > 1 else ():
            balanced = (
                _CommonShift(self.model, balanced, np.arange(len(pool)) == member).nearest_root() or balanced
            )
        return balanced


class _CommonShift:
    """The mean excess of some industries, as a function of one shift in all their surcharges."""

    def __init__(self, model: Preliminary, trial: Trial, group: Mask) -> None:
        self.model, self.group, self.trials = model, group, {0.0: trial}

    def __call__(self, shift: float) -> float:
        if shift not in self.trials:
            base, near = self.trials[0.0], self.trials[min(self.trials, key=lambda s: abs(s - shift))]
            surcharge = base.surcharge + shift * self.group
            self.trials[shift] = self.model.solve(surcharge, base.floor, base.closed, near.z)
        weights = (self.trials[shift].demand + self.model.least_demand)[self.group]
        return float(np.average(self.trials[shift].excess[self.group], weights=weights))

    def root(self, low: float, high: float) -> Trial:
        from scipy.optimize import brentq  # slow to import, and seldom needed

        shift = brentq(self, low, high, xtol=1e-7 * self.model.cap, disp=False)
        self(shift)
        return self.trials[shift]

    def nearest_root(self) -> Trial | None:
        """The first root in the direction that cuts the excess."""
        if abs(excess := self(0.0)) <= _SETTLED * self.model.cap:
            return self.trials[0.0]
        ends = self._widen(-excess, lambda shift: self(shift) * excess <= 0)
        return None if ends is None else self.root(*ends)

    def scan(self, count: int) -> None:
        """Lower the surcharge until power is worthless or runs out, then fill in where a root could hide."""
        cap = self.model.cap
        self._widen(-cap / 8, lambda shift: self(shift) < -cap)

        def risk(ends: tuple[float, float]) -> float:
            low, high = (self.trials[end].demand[self.group].sum() for end in ends)
            return float(abs(high - low) / (min(abs(self(end)) for end in ends) + cap / 50))

        for _ in range(count):
            self(sum(max(pairwise(sorted(self.trials)), key=risk)) / 2)

    def _widen(self, shift: float, far_enough: Callable[[float], bool]) -> tuple[float, float] | None:
        """The last two of ever longer shifts, if one goes far enough."""
        before = 0.0
        while not far_enough(shift):
            if abs(shift) > _FAR * self.model.cap:
                return None
            before, shift = shift, 4 * shift
        return before, shift
