"""The master equation on 300 × 300 states, in under 20 seconds, and the whole study in under a minute.

python benchmarks/mean_field.py
"""

import math
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import equigrid as eg

late: list[str] = []


@contextmanager
def timed(what: str, limit: float) -> Iterator[None]:
    cpu, wall = time.process_time(), time.perf_counter()
    yield
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    print(f"{what}: {cpu:.1f} s of CPU, {wall:.1f} s in all (limit {limit:g} s)")
    if min(cpu, wall) > limit:
        late.append(what)


def master_equation(credit: float, net_cost: float) -> None:
    """At this net cost 60 GW is stationary, where a MW is worth α + δ·k/λ."""
    economy = eg.MeanField(reserve=100_000, reserve_speed=1, capacity_credit=credit)
    economy = economy.with_changes(subsidy=economy.yearly_cost - net_cost)
    with timed(f"Master equation, 300 × 300, capacity credit {credit:.2f}", 20):
        value = economy.value(points=300)
    assert value.values.shape == (300, 300) and value.residual < 1e-10
    gain = value(60_000, 130_000 - credit * 60_000) - 1.4e6
    assert math.isclose(gain, math.log(2) / 10 * 60_000 / 5, rel_tol=0.01), gain


def study() -> None:
    with tempfile.TemporaryDirectory() as folder, timed("The study, with its report", 60):
        found = eg.run_study("mean-field")
        found.save(Path(folder) / "results")
    expected = {
        "subsidy_for_target": 132_181.6,
        "monopoly_capacity": 25_419.7,
        "capacity_after_one_year": 57_357,
    }
    assert found.status == "solved"
    assert all(math.isclose(found.figures[name], value, rel_tol=2e-5) for name, value in expected.items())


if __name__ == "__main__":
    master_equation(1, 149_859.05)
    master_equation(2 / 3, 129_859.08)
    study()
    sys.exit(f"Too slow: {'; '.join(late)}" if late else 0)
