import csv
import dataclasses
import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import equigrid as eg
from equigrid.errors import InputError
from equigrid.files.results.archive import read_content, write_archive
from tests.helpers.commands import equigrid
from tests.helpers.folders import FILES, GAS, PRICES, prices, write_folder

FIXTURES = Path(__file__).parents[1] / "format-1"
ANY_TYPES = {"check_dtype": False, "check_index_type": False, "check_column_type": False}
HOSTILE = {
    "north": r"<img src=x>$\bad{$[/b]",
    "dam": "=1+1",
    "ccgt": "@SUM(A1)",
    "link": "-2+3",
    "fjord": "+\x1b[2J",
}


def assert_same(found, expected):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True, check_freq=False, **ANY_TYPES)
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(
            found, expected, check_exact=True, check_freq=False, check_index_type=False
        )
    elif hasattr(expected, "keys"):
        assert list(found) == list(expected)
        for key in expected:
            assert_same(found[key], expected[key])
    else:
        np.testing.assert_equal(found, expected)


def test_a_saved_solution_opens_whole(tmp_path):
    case = eg.read_case("starter").with_changes({"carbon.price": 35}, scenario="cournot")
    solution = case.model().solve()
    eg.write_solution(solution, tmp_path)
    opened = eg.read_solution(tmp_path)
    for field in dataclasses.fields(solution):
        if field.name != "periods":
            assert_same(getattr(opened, field.name), getattr(solution, field.name))
    for name in ("labels", "duration", "weight"):
        assert list(getattr(opened.periods, name)) == list(getattr(solution.periods, name))
    assert opened.summary() == solution.summary()
    saved = json.loads((tmp_path / "summary.json").read_text())
    assert (saved["format"], saved["scenario"], saved["settings"]["carbon"]) == (1, "cournot", {"price": 35})
    assert saved["input_hash"] == opened.origin["input_hash"] == case.fingerprint()
    assert equigrid("--version").out == f"equigrid {saved['version']}\n"
    assert_same(
        pd.read_csv(tmp_path / "prices.csv", index_col="period", dtype={"north": str, "south": str}).map(
            float
        ),
        solution.prices.rename_axis(columns=None),
    )


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2030-10-27", periods=4, freq="h", tz="Europe/Stockholm"),
        pd.date_range("2030-10-27T00:00+01:00", periods=4, freq="h"),
        pd.date_range("2030-01-01", periods=4),
        pd.MultiIndex.from_product([["a", "007"], [1, 2]], names=["plant", "period"]),
        pd.Index([("a", 1), "b", 3, 0.5], tupleize_cols=False),
    ],
)
def test_any_index_survives(index, tmp_path):
    content = {("agent", 1): pd.Series([0.1, np.nan, np.inf, -1e-300], index, name="x")}
    write_archive(tmp_path / "a.zip", {}, content)
    assert_same(read_content(tmp_path / "a.zip"), content)


def test_equal_arrays_are_stored_once_and_open_apart(tmp_path):
    content = {"a": np.zeros(6), "none": np.zeros(0), "b": np.ones(2), "c": np.zeros((2, 3))}
    write_archive(tmp_path / "a.zip", {}, content)
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert archive.getinfo("floats.bin").file_size == 8 * (6 + 2)
    assert_same(opened := read_content(tmp_path / "a.zip"), content)
    assert not np.shares_memory(opened["a"], opened["c"])


def test_files_of_format_1_open_in_every_release():
    """The fixtures are never regenerated."""
    assert prices(eg.read_case(FIXTURES / "case")) == pytest.approx(PRICES)
    assert prices(eg.read_case(FIXTURES / "case.xlsx")) == pytest.approx(PRICES)
    solution = eg.read_solution(FIXTURES / "result")
    assert solution.summary()["prices"] == pytest.approx({"north": 5, "Malmö": 55.5})
    assert solution.summary()["emissions"] == pytest.approx(GAS / 2)
    taxed = eg.read_case(FIXTURES / "case").with_changes(scenario="taxed")
    assert solution.origin["input_hash"] == taxed.fingerprint()
    assert list(solution.flows["link"]) == pytest.approx([100, 100])
    assert (solution.status, solution.origin["scenario"], list(solution.periods.weight)) == (
        "solved",
        "taxed",
        [2, 3],
    )


def test_a_later_format_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "solution.zip", "w") as archive:
        archive.writestr("header.json", '{"format": 2, "version": "9.0"}')
    with pytest.raises(InputError, match=r"Equigrid 9\.0 saved it in format 2.*Upgrade"):
        eg.read_solution(tmp_path)


def test_a_folder_with_no_results_is_refused(tmp_path):
    with pytest.raises(InputError, match="run --out"):
        eg.read_solution(tmp_path)


def test_results_are_not_taken_for_a_case():
    with pytest.raises(InputError, match="holds results"):
        eg.read_case(FIXTURES / "result")


def test_names_stay_text(tmp_path):
    files = dict(FILES)
    for old, new in HOSTILE.items():
        files = {name: text.replace(old, new) for name, text in files.items()}
    folder = write_folder(tmp_path / "case", **files)
    shown = equigrid("run", folder, "--set", "generators.=1+1.marginal_cost=6", "--out", tmp_path / "out")
    assert HOSTILE["north"] in shown.out
    assert "\x1b" not in shown.out
    assert equigrid("new", tmp_path / "copy", "--from", folder).code == 0
    for path in [*tmp_path.glob("out/*.csv"), *tmp_path.glob("copy/*.csv")]:
        for cell in (cell for row in csv.reader(path.read_text("utf-8").splitlines()) for cell in row):
            assert not cell.startswith(("=", "@", "+", "-2+"))
    solution = eg.read_solution(tmp_path / "out")
    assert solution.summary()["prices"][HOSTILE["north"]] == pytest.approx(6)
    assert {"=1+1", "@SUM(A1)"} < set(solution.dispatch)
    assert eg.read_case(tmp_path / "copy").fingerprint() == eg.read_case(folder).fingerprint()
    refused = equigrid("run", folder, "--set", "firms.[/b]\x1b[2J.conduct=1")
    assert (refused.code, "\x1b" in refused.err, "[/b]" in refused.err) == (2, False, True)


def test_what_json_alone_can_spell_survives(tmp_path):
    odd = [np.nan, -np.inf, None, 10**30, "\ud800", "null", "Växjö", np.float64(0.1), 1e-5]
    content = {"list": odd, "by name": dict(enumerate(odd)), "beside others": [*odd, (1,)]}
    write_archive(tmp_path / "a.zip", {}, content)
    assert repr(read_content(tmp_path / "a.zip")) == repr(content).replace("np.float64(0.1)", "0.1")


def test_series_are_saved_alike_before_and_after_they_are_labelled(tmp_path):
    solution = eg.read_case("starter").model().solve()
    eg.write_solution(solution, tmp_path / "before")
    assert type(solution.values) is type(solution.shadow_prices) is dict
    assert solution.values is solution.values
    eg.write_solution(solution, tmp_path / "after")
    for when in ("before", "after"):
        opened = eg.read_solution(tmp_path / when)
        assert_same(opened.values, solution.values)
        assert_same(opened.shadow_prices, solution.shadow_prices)
