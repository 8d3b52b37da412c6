import pandas as pd
import pytest

from equigrid.reports.tables import solution as tables
from equigrid.reports.tables.numbers import formatted, money_unit, number
from tests.helpers.reports import two_nodes


def test_means_and_totals_follow_the_weights():
    solution = two_nodes().solve()
    assert tables.prices(solution).loc["south"].tolist() == pytest.approx([(45 + 3 * 5) / 4, 5, 45])
    assert tables.firms(solution)["output"].to_dict() == pytest.approx({"dam": 100 + 3 * 60, "ccgt": 200})
    line = tables.lines(solution).loc["dam"]
    assert [line["flow"], line["congested"]] == pytest.approx([70, 0.25])


@pytest.mark.parametrize(("capacity", "share"), [([100, 50], 1), ([400, 50], 0.75), ([400, 70], 0)])
def test_a_line_is_full_at_the_limit_of_each_period(capacity, share):
    assert tables.lines(two_nodes(capacity=capacity).solve()).loc["dam", "congested"] == share


def test_the_smallest_are_summed():
    amounts = pd.Series({"a": 1.0, "b": -9.0, "c": 5.0, "d": 2.0})
    assert tables.largest(amounts, amounts, 3).to_dict() == {"b": -9, "c": 5, "2 others": 3}


def test_numbers():
    assert [number(v) for v in (31.96443, -1234567.8, 0.00123456, -1e-12, float("nan"))] == [
        *("31.96", "−1,234,568", "0.001235", "0", "–"),
    ]
    assert money_unit([2e7, float("nan")], "EUR") == (1e6, "million EUR")
    frame = pd.DataFrame({"a": [1000.0, 1.0], "b": [2.0, 3.0]})
    assert formatted(frame) == [["1,000", "2.000"], ["1", "3.000"]]
    assert formatted(frame, by_row=True) == [["1,000", "2"], ["1.000", "3.000"]]
