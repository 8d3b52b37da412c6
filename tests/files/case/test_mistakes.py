"""Each mistake is reported once, with its file, row, column and fix."""

import re

import pytest

import equigrid as eg
from tests.helpers.folders import FILES, mistakes, write_folder

MISTAKES = {
    "unknown node": (
        {"generators": ("dam,fjord,north", "dam,fjord,nort")},
        r'generators.csv, row 2 \(dam\), column node: node "nort" is not in nodes.csv. Did you mean "north"',
    ),
    "unknown end": (
        {"lines": ("k,north", "k,North")},
        r'lines.csv, row 2 \(link\), column from: .*"north"\?',
    ),
    "unknown firm": ({"generators": ("ember", "embre")}, r'generators.csv, row 3 .*column firm: .*"ember"\?'),
    "unknown series": ({"consumers": ("town", "twon")}, r'consumers.csv, row 3 .*column load: .*"town"\?'),
    "unknown conduct": ({"firms": ("competitive", "cornot")}, r'firms.csv, row 2 .*conduct: .*"cournot"\?'),
    "conduct above 1": ({"firms": ("competitive", "2")}, r"firms.csv, row 2 \(fjord\), column conduct"),
    "unknown technology": (
        {"firms": "name,conduct,strategic\nfjord,cournot,hidro\nember,,\n"},
        r'firms.csv, row 2 \(fjord\), column strategic: .*"hydro"\?',
    ),
    "misspelt column": (
        {"generators": ("marginal_cost", "marginal_cots")},
        r'generators.csv, column marginal_cots: .*Did you mean "marginal_cost"\?',
    ),
    "misspelt required column": ({"generators": ("capacity", "capcity")}, r'.*capcity: .*"capacity"\?'),
    "misspelt load": ({"consumers": ("load", "laod")}, r'consumers.csv, column laod: .*"load"\?'),
    "misspelt weight": ({"periods": ("weight", "weigth")}, r'periods.csv, column weigth: .*"weight"\?'),
    "another unit": ({"lines": ("capacity", "capacity (GW)")}, r"lines.csv, column capacity \(GW\): .*in MW"),
    "missing column": ({"consumers": "name,load\ncity,5\n"}, r'consumers.csv: there is no column "node"'),
    "repeated column": ({"nodes": "name,x,X\nnorth,1,1\nMalmö,1,1\n"}, r'nodes.csv, row 1: 2 columns .*"x"'),
    "duplicate name": ({"generators": ("mill,", "dam,")}, r"generators.csv, row 4 .*name: .*row 2"),
    "blank name": ({"consumers": ("village", "")}, r"consumers.csv, row 2, column name: the cell is blank"),
    "blank capacity": ({"generators": ("2000", "")}, r"generators.csv, row 3 .*capacity: the cell is blank"),
    "negative capacity": (
        {"generators": ("2000", "-2000")},
        r"generators.csv, row 3 .*capacity: .*at least 0",
    ),
    "negative line": ({"lines": ("100", "-100")}, r"lines.csv, row 2 \(link\), column capacity: "),
    "unit in a cell": (
        {"lines": ("100", "100 MW")},
        r'lines.csv, row 2 .*capacity: "100 MW" is not a number',
    ),
    "NaN": ({"generators": ("45.5", "nan")}, r'generators.csv, row 3 .*marginal_cost: "nan" is n'),
    "gap in a series": ({"periods": ("1500", "")}, r"periods.csv, row 3 \(2\), column town: .* gap"),
    "text in a series": ({"periods": ("1500", "n/a")}, r'periods.csv, row 3 .*town: "n/a" is not a number'),
    "series out of range": (
        {"periods": ("0.5\n", "50\n")},
        r"periods.csv, row 3 \(2\), column wind, used in generators.csv, row 4 \(mill\), column availability",
    ),
    "weight of 0": ({"periods": ("2,3,", "2,0,")}, r"periods.csv, row 3 \(2\), column weight: .*above 0"),
    "duplicate period": ({"periods": ("2,3,", "1,3,")}, r"periods.csv, row 3 .*period: it appears twice"),
    "row of totals": (
        {"periods": FILES["periods.csv"] + "Total,5,2700,1\n"},
        r"periods.csv, row 4: .*Delete",
    ),
    "no periods": ({"periods": "period,town,wind\n"}, r"periods.csv: it has no rows"),
    "unquoted comma": ({"lines": ("100", "100,5")}, r'lines.csv, row 2: "5" .*quotation marks'),
    "open quotation": ({"nodes": ("north", '"north')}, r"nodes.csv, row 2: .*quotation mark"),
    "empty file": ({"nodes": ""}, r"nodes.csv: it is empty"),
    "workbook as CSV": ({"periods": b"PK\x03\x04"}, r"periods.csv: .*Export it as CSV"),
    "misspelt file": ({"lines": None, "line": FILES["lines.csv"]}, r'line.csv: .*"lines"'),
    "table as a workbook": ({"lines": None, "lines.xlsx": b""}, r"lines.xlsx: .*lines.csv"),
    "half a curve": ({"consumers": "name,node,intercept\ncity,north,90\n"}, r"consumers.csv, row 2 .*slope"),
    "broken TOML": ({"case": "format = 1\nname = Example\n"}, r"case.toml, line 2: .*quotes"),
    "unknown setting": ({"case": "[carbon]\nprize = 1"}, r'case.toml, carbon.prize: .*"carbon.price"\?'),
    "unknown section": ({"case": "[carbn]\nprice = 1"}, r'case.toml, carbn: .*"carbon"\?'),
    "setting of no number": ({"case": "carbon.price = true"}, r"case.toml, carbon.price: .*not a number"),
    "unknown option": ({"case": 'market.power = "sytem"'}, r'case.toml, market.power: .*"system"\?'),
    "later format": ({"case": "format = 3\nnovelty = 1"}, r"case.toml: the case has format 3.*Upgrade"),
}


@pytest.mark.parametrize("kind", MISTAKES)
def test_a_mistake(kind, tmp_path):
    files, expected = MISTAKES[kind]
    (message,) = mistakes(write_folder(tmp_path, **files))
    assert re.match(expected, message), message


def test_all_mistakes_come_in_one_go(tmp_path):
    generators = FILES["generators.csv"]
    for old, new in {"north": "nort", "emission_rate": "emision_rate", "mill": "dam", "2000": "-1"}.items():
        generators = generators.replace(old, new)
    folder = write_folder(
        tmp_path,
        generators=generators,
        periods=("1500", ""),
        lines=("100", "-1"),
        firms='"',
        case="carbon.cap = nan",
    )
    found = "\n".join(mistakes(folder))
    places = [
        '"nort"',
        "emision_rate",
        "column name",
        "(ccgt), column capacity",
        "gap",
        "lines.csv",
        "firms.csv",
        "carbon.cap",
    ]
    assert [place for place in places if place not in found] == []
    assert found.count("\n") + 1 == len(places)


def test_rows_are_numbered_as_an_editor_shows_them(tmp_path):
    (message,) = mistakes(write_folder(tmp_path, lines="Our lines\n\nname,from,to\n\nlink,north,south\n"))
    assert message.startswith("lines.csv, row 5 (link), column to")


@pytest.mark.parametrize(
    ("variable", "cause"),
    [
        ("EQUIGRID_MAX_FILE_MB", "the file is"),
        ("EQUIGRID_MAX_CELLS", "cells"),
        ("EQUIGRID_MAX_CONDITIONS", "conditions"),
    ],
)
def test_a_limit_says_how_to_raise_it(variable, cause, tmp_path, monkeypatch):
    monkeypatch.setenv(variable, "1e-5")
    message = mistakes(write_folder(tmp_path))[0]
    assert cause in message
    assert variable in message


def test_small_files_that_would_make_a_huge_model_are_refused(tmp_path):
    periods = "period\n" + "".join(f"{hour}\n" for hour in range(20_000))
    generators = "name,node,capacity\n" + "".join(f"g{unit},north,1\n" for unit in range(5_000))
    (message,) = mistakes(write_folder(tmp_path, periods=periods, generators=generators))
    assert "EQUIGRID_MAX_CONDITIONS" in message


def test_plants_without_names_are_not_also_blamed_for_sharing_one(tmp_path):
    found = mistakes(write_folder(tmp_path, generators="name,node,capacity\n,north,5\n,north,6\n"))
    assert found == [
        f"generators.csv, row {row}, column name: the cell is blank. Give the name." for row in (2, 3)
    ]


def test_nodes_that_differ_only_in_spelling_get_a_note(tmp_path):
    plain = eg.read_case(write_folder(tmp_path, nodes=None))
    assert plain.model().solve().notes == ()
    note, *_ = plain.with_changes({"generators.mill.node": "malmö"}).model().solve().notes
    assert note.startswith('The nodes "Malmö" and "malmö" are separate.')
