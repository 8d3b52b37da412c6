"""Other markets and designs in the terminal, the report and comparisons."""

import re

import pytest
from pytest import approx

import equigrid as eg
from equigrid.cli.summary import show

NAME = "<b>$x$[red]"


def solved(*designs):
    plants = eg.Generator("cheap", None, 100, 20), eg.Generator("dear", None, 100, 50, emission_rate=1)
    parts = [eg.EnergyMarket(), *plants, eg.Consumer("town", load=120), *designs]
    return eg.Equilibrium(parts, eg.Periods(2, weight=[1, 3]), currency="EUR").solve()


@pytest.fixture(scope="module")
def solution():
    """The cheap plant holds 20 MW and forgoes 30 on each. The forward pays 5 on 10 MW. There are 4 hours."""
    offers = eg.Offer(NAME, "cheap"), eg.Offer(NAME, "dear", 0.1)
    return solved(eg.Reserve(NAME, 30), *offers, eg.Contract("forward", "dear", 55, quantity=10))


def test_the_terminal(solution, capsys):
    show(solution, 1)
    text = re.sub(" +", " ", capsys.readouterr().out)
    assert f"{NAME} 30.00 30.00 3,600 consumers producers" in text
    assert "forward 200.00" in text
    assert "carbon" not in text


def test_the_report(solution):
    page = eg.report(solution)
    tables = {block.frame.index.names[-1]: block.frame for block in page.blocks if hasattr(block, "frame")}
    assert tables["Trader"]["Net receipts, EUR"].tolist() == approx([-3600, 1200, 2400])
    assert tables["Contract"].iloc[0, 0] == approx(200)
    assert "&lt;b&gt;$x$[red]" in page.html()
    assert NAME not in page.html()
    assert eg.plot(solution, f"market_{NAME}").axes[0].lines[0].get_ydata() == approx(30)


def test_a_price_is_drawn_only_if_it_moves(solution):
    """The cheap plant has no room. The dear one has 80 MW, and holding 90 is worth the shortage price."""
    moving = solved(eg.Reserve("fast", [10, 90], shortage_price=7))
    assert moving.market_fast["price"].tolist() == approx([0, 7])
    assert "The price of fast over time" in eg.report(moving).html()
    assert "The price of" not in eg.report(solution).html()


def test_a_comparison_with_a_scenario_that_lacks_the_market(solution, tmp_path):
    comparison = eg.compare({"plain": solved(), "designed": solution})
    assert comparison.tables["market_payments"].loc[NAME].tolist() == approx([0, 3600])
    assert comparison.tables["market_prices"].isna().to_numpy().tolist() == [[True, False]]
    assert comparison.tables["contracts"].loc["forward"].tolist() == approx([0, 200])
    comparison.save(tmp_path)
    assert (tmp_path / "market_quantities.csv").is_file()


def test_a_comparison_without_designs_has_no_such_tables():
    assert "market_prices" not in eg.compare([solved(), solved()]).tables


def test_zonal_prices_and_redispatch(capsys):
    case = eg.read_case("starter").with_parts([eg.ZonalPricing({"north": "all", "south": "all"})])
    solution = case.model().solve()
    show(solution, 1)
    price = f"{solution.figures['zonal_prices']['all']:.2f}"
    for text in (capsys.readouterr().out, eg.report(solution).html()):
        assert all(words in text for words in ("Day-ahead price", price, "Redispatch cost"))
