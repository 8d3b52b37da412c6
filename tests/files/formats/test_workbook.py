import csv
import datetime
import zipfile

import openpyxl
import pytest

import equigrid as eg
from equigrid.files.text.numerals import number
from tests.helpers.folders import FILES, PRICES, mistakes, prices


def workbook(path, edit=lambda book: None):
    """The small case as someone would type it: titles, a margin, and capitals."""
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for name, text in FILES.items():
        if name.endswith(".csv"):
            sheet = book.create_sheet(name.removesuffix(".csv").title())
            sheet.append(["Our market"])
            sheet.append([])
            for row in csv.reader(text.splitlines()):
                sheet.append([None, *(number(cell) or cell or None for cell in row)])
    settings = book.create_sheet("Case")
    for row in (["Key", "Value"], ["currency", "SEK"], ["scenarios.taxed.carbon.price", 20]):
        settings.append(row)
    edit(book)
    book.save(path / "market.xlsx")
    return path / "market.xlsx"


def rewritten(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[member]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new) if name == member else content)
    return path


def test_a_workbook_is_a_case(tmp_path):
    case = eg.read_case(workbook(tmp_path))
    assert (case.name, case.settings["currency"]) == ("market", "SEK")
    assert prices(case) == pytest.approx(PRICES)
    assert prices(case.with_changes(scenario="taxed"))["Malmö"] == pytest.approx(55.5)


def test_dates_and_numbers_as_a_spreadsheet_keeps_them(tmp_path):
    hours = [datetime.datetime(2030, 1, 1, hour) for hour in (1, 2)]

    def edit(book):
        book["Periods"]["B4"], book["Periods"]["B5"] = hours
        book["Generators"]["B4"] = 7
        book["Generators"]["G4"] = "6,5"

    solution = eg.read_case(workbook(tmp_path, edit)).model().solve()
    assert list(solution.prices.index) == hours
    assert list(solution.prices["north"]) == pytest.approx([6.5, 6.5])
    assert "7" in solution.dispatch


def test_a_mistake_names_its_sheet_and_row(tmp_path):
    (message,) = mistakes(workbook(tmp_path, lambda book: book["Generators"].cell(5, 6, "#DIV/0!")))
    assert message.startswith("market.xlsx, sheet Generators, row 5 (ccgt), column capacity")


def test_a_setting_with_no_key(tmp_path):
    (message,) = mistakes(workbook(tmp_path, lambda book: book["Case"].append([None, 15])))
    assert message.startswith('market.xlsx, sheet Case, row 4: "15" has no key')


def test_a_formula_counts_for_its_saved_value(tmp_path):
    path = workbook(tmp_path, lambda book: book["Generators"].cell(4, 7, "=2*4"))
    assert mistakes(path)[0].startswith(
        "market.xlsx, sheet Generators, cell G4: the formula has no saved value"
    )
    rewritten(path, "xl/worksheets/sheet6.xml", b"2*4</f><v />", b"2*4</f><v>8</v>")
    assert prices(eg.read_case(path))["north"] == pytest.approx(8)


def test_a_workbook_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setenv("EQUIGRID_MAX_UNPACKED_MB", "1")
    path = rewritten(
        workbook(tmp_path), "xl/worksheets/sheet2.xml", b"<sheetData>", b"<sheetData>" + b" " * 2**21
    )
    assert path.stat().st_size < 20_000
    assert "EQUIGRID_MAX_UNPACKED_MB" in mistakes(path)[0]


def test_what_is_no_workbook(tmp_path):
    (tmp_path / "text.xlsx").write_text("name,node\n")
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    assert "save it as .xlsx" in mistakes(tmp_path / "text.xlsx")[0]
    assert "no sheet is named after a table" in mistakes(tmp_path / "empty.xlsx")[0]


def test_a_table_under_another_name_is_not_lost(tmp_path):
    def rename(book):
        next(sheet for sheet in book if sheet.title.lower() == "consumers").title = "Demand"

    with pytest.raises(eg.InputError, match=r'sheet Demand: there is no such table\. Name it "consumers"'):
        eg.read_case(workbook(tmp_path, rename))
