"""A user's own agent gets blocks, years and states without asking."""

from collections.abc import Callable
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest

import equigrid as eg


@dataclass(frozen=True)
class Own(eg.Agent):
    name: str
    problem: Callable

    def declare(self, b, world):
        self.problem(b, world)


def at_prices(prices, periods, *parts):
    supply = eg.Generator("supply", capacity=1e4, marginal_cost=prices)
    return eg.Equilibrium([eg.EnergyMarket(), supply, eg.Consumer("city", load=1000), *parts], periods)


def tank(b, world):
    b.level, b.output = pyo.Var(world.periods, bounds=(0, 10)), pyo.Var(world.periods)
    b.balance = pyo.Constraint(world.periods, expr=b.level == b.level.previous() - b.output)
    world.energy.sell(b.output)


def test_previous_goes_round_within_each_block():
    periods = eg.Periods([1, 2, 1, 2], 1, [300, 300, 65, 65], block=list("aabb"))
    solution = at_prices([50, 60, 10, 30], periods, Own("tank", tank)).solve()
    assert solution.profit["tank"] == pytest.approx(300 * 100 + 65 * 200)


def test_each_state_ends_where_the_common_periods_began():
    """It fills at 20, and must then sell it all in either state: at 50, or at a loss at 10."""
    periods = eg.Periods([1, 2, 2], state=[None, "high", "low"])
    solution = at_prices([20, 50, 10], periods, Own("tank", tank)).solve()
    assert solution.dispatch["tank"].tolist() == pytest.approx([-10, 10, 10])
    assert solution.records["payoffs"]["tank"].tolist() == pytest.approx([300, -100])


def test_a_ramp_goes_on_from_the_common_periods_and_ties_no_ends():
    def ramped(b, world):
        b.output = pyo.Var(world.periods, bounds=(0, 100))
        rise = b.output - b.output.previous()
        b.ramp = pyo.Constraint(world.periods, expr=(rise <= 10).where(~world.horizon.starts))
        b.cost = pyo.Objective(expr=world.total(b.output, 30))
        world.energy.sell(b.output)

    periods = eg.Periods([1, 2, 2], state=[None, "high", "low"])
    solution = at_prices([5, 50, 10], periods, Own("slow", ramped)).solve()
    assert solution.dispatch["slow"].tolist() == pytest.approx([0, 10, 0], abs=1e-7)


def by_position(b, world):
    b.level, b.output = pyo.Var(world.periods, bounds=(0, 10)), pyo.Var(world.periods)
    before = world.periods.prevw
    b.balance = pyo.Constraint(
        world.periods, rule=lambda b, t: b.level[t] == b.level[before(t)] - b.output[t]
    )
    world.energy.sell(b.output)


def test_counting_periods_by_hand_is_refused_across_states_and_noted_across_blocks():
    with pytest.raises(
        eg.InputError, match=r"own tank, balance: in period 1 \(state a\) it mentions .*previous"
    ):
        at_prices([10, 20], eg.Periods([1, 1], state=["a", "b"]), Own("tank", by_position)).solve()
    solution = at_prices([10, 20], eg.Periods([1, 1], block=["a", "b"]), Own("tank", by_position)).solve()
    assert any("another block" in note and "balance of own tank" in note for note in solution.notes)


YEARS = eg.Periods([1, 1], 100, year=[2030, 2035], discount_rate=0.07)


def green(b, world):
    b.output = pyo.Var(world.periods, bounds=(0, None))
    b.cost = pyo.Objective(expr=world.total(b.output, 40) + world.total(b.output**2, 0.5))
    world.energy.sell(b.output)
    world.green.sell(world.total(b.output))


def test_a_traded_total_clears_in_each_year_and_is_not_discounted():
    """The obligation needs 10 MW and then 30, which cost 50 and 70 at the margin, beside a price of 20."""
    obligation = Own("obligation", lambda b, world: world.green.buy(world.total([10, 30])))
    model = at_prices(20, YEARS, eg.Market("green", hourly=False, floor=0), Own("wind", green), obligation)
    assert model.solve().price("green").to_dict() == pytest.approx({2030: 30, 2035: 50})
    assert model.validate().agree


def test_a_variable_and_a_limit_by_year():
    def plant(b, world):
        years = world.each("year")
        b.size, b.output = pyo.Var(years, bounds=(0, None)), pyo.Var(world.periods, bounds=(0, None))
        b.within = pyo.Constraint(world.periods, expr=b.output <= world.by_period(b.size))
        made = world.total(b.output, per=years)
        b.fuel = pyo.Constraint(years, expr={year: made[year] <= 500 for year in years})
        b.cost = pyo.Objective(expr=world.total(b.size, 5))
        world.energy.sell(b.output)

    solution = at_prices([20, 3], YEARS, Own("plant", plant)).solve()
    assert solution["plant"]["size"].to_dict() == pytest.approx({2030: 5, 2035: 0}, abs=1e-7)
    assert solution.shadow_price("plant", "fuel")[2030] == pytest.approx(15)
    assert at_prices(20, eg.Periods(1, 100), Own("plant", plant)).solve()["plant"]["size"] == pytest.approx(5)


def test_one_variable_for_the_horizon_cannot_be_traded_by_year():
    def seller(b, world):
        b.sold = pyo.Var(bounds=(0, 1))
        world.green.sell(b.sold)

    parts = [eg.Market("green", hourly=False), Own("seller", seller)]
    with pytest.raises(eg.InputError, match=r'own seller: .* a price for each year. .*world.each\("year"\)'):
        eg.Equilibrium(parts, YEARS).solve()


def test_a_strategic_seller_in_a_market_by_year():
    """A monopolist with no cost sells half the intercept: 50 and then 30."""

    def seller(b, world):
        b.sold = pyo.Var(world.each("year"), bounds=(0, None))
        world.green.sell(b.sold, conduct="cournot")

    def buyer(b, world):
        b.bought = pyo.Var(world.each("year"), bounds=(0, None))
        bought = world.by_period(b.bought)
        value = world.total(bought * [100, 60] - bought**2 / 2, 1 / 100)
        b.value = pyo.Objective(expr=value, sense=pyo.maximize)
        world.green.buy(b.bought, responsive=True)

    model = eg.Equilibrium([eg.Market("green", hourly=False), Own("s", seller), Own("b", buyer)], YEARS)
    assert model.solve().price("green").tolist() == pytest.approx([50, 30])
    assert model.validate().agree


def test_a_series_that_changes_within_a_year_is_refused_with_its_period():
    periods = eg.Periods(2, year=[2030, 2030])
    with pytest.raises(eg.InputError, match=r"period 2 \(year 2030\): price changes from 10 to 20"):
        at_prices(20, periods, eg.CarbonMarket([10, 20])).solve()
    with pytest.raises(eg.InputError, match="generator old: it has a life, but the periods have no years"):
        at_prices(20, 1, eg.Generator("old", investment_cost=1, life=20)).solve()


def test_a_cap_holds_in_each_state_with_the_common_periods():
    """The first hour pays the mean price: q = 100 − (p₁ + p₂)/2, and q + 60 − p₁ = 100 = q + 140 − p₂."""
    periods = eg.Periods([1, 2, 2], state=[None, "low", "high"])
    plant = eg.Generator("coal", capacity=1000, emission_rate=1)
    city = eg.Consumer("city", intercept=[100, 60, 140], slope=1)
    solution = eg.Equilibrium([eg.EnergyMarket(), eg.CarbonMarket(cap=100), plant, city], periods).solve()
    assert solution.price("carbon").to_dict() == pytest.approx({"low": 10, "high": 90})
    assert solution.figures["emissions"] == pytest.approx(100)


def test_a_dictionary_by_year_is_spread_over_its_periods():
    periods = eg.Periods([1, 2, 1], year=[2030, 2030, 2035])
    seller = Own("s", lambda b, world: world.energy.sell({2035: 7, 2030: 3}))
    assert at_prices(20, periods, seller).solve().dispatch["s"].tolist() == [3, 3, 7]


def test_a_seasonal_store_joins_blocks_without_a_note():
    store = eg.Storage("s", capacity=10, volume=20, charge_capacity=10, seasonal=True)
    solution = at_prices([10, 20], eg.Periods([1, 1], block=["a", "b"]), store).solve()
    assert solution.profit["s"] == pytest.approx(100)
    assert not solution.notes


def test_years_and_states_have_their_figures_though_nothing_is_built_or_rationed():
    periods = eg.Periods([1, 1], year=[2030, 2030], state=["dry", "wet"])
    summary = at_prices([50, 60], periods).solve().summary()
    assert summary["years"]["2030"]["new_capacity"] == {}
    assert summary["states"]["dry"]["unserved"] == 0


def test_a_plant_between_the_listed_years_and_a_leaking_seasonal_store_are_noted():
    periods = eg.Periods([1, 1], 1, 100, block=["a", "a"], year=[2030, 2040])
    plant = eg.Generator("brief", capacity=5, first_year=2032, last_year=2038)
    store = eg.Storage("cavern", capacity=1, volume=9, standing_loss=0.01, seasonal=True)
    notes = " ".join(at_prices(50, periods, plant, store).solve().notes)
    assert "no listed year: brief" in notes and "level moves: cavern" in notes


def test_a_tax_that_differs_by_state_is_told_that_common_periods_count_in_each():
    periods = eg.Periods([1, 2, 2], state=[None, "low", "high"])
    with pytest.raises(eg.InputError, match="no state count in every state"):
        at_prices(50, periods, eg.CarbonMarket(price=[10, 0, 20])).solve()


def test_years_of_service_end_a_duty_to_draw_and_do_not_limit_building():
    pump = eg.Generator("pump", capacity=10, max_intake=1, max_power=-3, last_year=2030)
    wind = eg.Generator("wind", investment_cost=8760, max_new_capacity=5, first_year=2040)
    solution = at_prices(50, eg.Periods([1, 1], year=[2030, 2040]), pump, wind).solve()
    assert solution.dispatch["pump"].tolist() == pytest.approx([-3, 0])
    assert solution.dispatch["wind"].tolist() == pytest.approx([5, 5])
    assert any("these have none: wind" in note for note in solution.notes)


@pytest.mark.parametrize("states", ["xy", "yx"])
def test_a_seasonal_store_goes_on_from_every_state_into_a_common_block(states):
    """It buys 10 MWh at 1 to sell them at 90 in block b, so it cannot also sell them at 50 in block a."""
    periods = eg.Periods([1, 1, 2, 2], block=list("abaa"), state=[None, None, *states])
    store = eg.Storage("store", None, 10, 10, charge_capacity=10, seasonal=True)
    solution = at_prices([1, 90, 50, 50], periods, store).solve()
    assert solution.dispatch["store"].tolist() == pytest.approx([-10, 10, 0, 0], abs=1e-6)


def test_a_subclass_may_have_its_own_life_or_aversion_where_there_are_no_years_or_states():
    @dataclass(frozen=True)
    class Financed(eg.Generator):
        life: float = 25

    @dataclass(frozen=True)
    class Wary(eg.Firm):
        risk_aversion: float = 3

    firm = Wary("firm", [Financed("new", investment_cost=8760, max_new_capacity=5)])
    assert at_prices(20, 1, firm).solve().new_capacity["new"] == pytest.approx(5)


def test_an_investors_own_life_needs_years():
    parts = eg.Generator("new", investment_cost=1), eg.Investor("new", 1, firm="new", life=20)
    with pytest.raises(eg.InputError, match="investor new: it has a life, but the periods have no years"):
        at_prices(20, 1, *parts).solve()
