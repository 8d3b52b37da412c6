"""Files as people save them give the same case as clean ones, or a message that names the cause."""

import re

import pandas as pd
import pytest

import equigrid as eg
from tests.helpers.folders import FILES, GAS, PRICES, mistakes, prices, write_folder


def european(text):
    return text.replace(",", ";").replace(".", ",")


def grouped(text, mark):
    return re.sub(r"\b(\d)(\d{3})\b", rf"\1{mark}\2", text)


def headed(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


SPELLINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("ö", "o\u0308"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "declared separator": lambda text: "sep=|\n" + text.replace(",", "|"),
    "decimal commas": european,
    "quoted decimal commas": lambda text: re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', text),
    "thousands points": lambda text: grouped(european(text), "."),
    "thousands spaces": lambda text: grouped(european(text), "\u202f"),
    "thousands apostrophes": lambda text: grouped(text, "'"),
    "thousands commas": lambda text: re.sub(r"\b(\d)(\d{3}(\.\d)?)\b", r'"\1,\2"', text),
    "per cent": lambda text: text.replace("0.25", "25%"),
    "titles": lambda text: "Market data, 2030\nExported on 1 May\n\n" + text,
    "comments": lambda text: "# made by hand\n" + text + "# end\n",
    "blank rows": lambda text: text.replace("\n", "\n\n,,\n"),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", "\xa0\n "),
    "all quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "short rows": lambda text: re.sub(",+\n", "\n", text),
    "Title Case": headed(
        lambda line: re.sub("Town|Wind", lambda m: m[0].lower(), line.replace("_", " ").title())
    ),
    "units": headed(
        lambda line: line.replace("capacity", "Capacity (MW)").replace("_cost", " cost [EUR/MWh]")
    ),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return eg.read_case(write_folder(tmp_path_factory.mktemp("clean")))


def test_the_clean_case_has_the_answer_found_by_hand(clean):
    summary = clean.model().solve().summary()
    assert summary["prices"] == pytest.approx(PRICES)
    assert summary["output"] == pytest.approx({"dam": 750, "ccgt": GAS, "mill": 400})
    assert summary["profit"] == pytest.approx({"fjord": 0, "ember": 0, "mill": 400 * 45.5}, abs=1e-4)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_spelling_gives_the_same_case(spelling, clean, tmp_path):
    files = {name: SPELLINGS[spelling](text) for name, text in FILES.items() if name.endswith(".csv")}
    assert eg.read_case(write_folder(tmp_path, **files)).fingerprint() == clean.fingerprint()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_in_another_encoding(encoding, tmp_path):
    text = FILES["case.toml"].replace("\n", "\r\n")
    assert eg.read_case(write_folder(tmp_path, case=text.encode(encoding))).name == "Små"


def test_file_names_and_series_in_another_case(tmp_path):
    periods = FILES["periods.csv"].replace("town", "Town")
    folder = write_folder(tmp_path, periods=None, **{"Periods.CSV": periods, "notes.txt": "hello"})
    assert prices(eg.read_case(folder / "case.toml")) == pytest.approx(PRICES)


@pytest.mark.parametrize("name", ["NO", "NA", "007", "nan", "1e3", "TRUE", "#1", "None", "1.10"])
def test_names_stay_names(name, tmp_path):
    files = {file: text.replace("north", name).replace("fjord", name) for file, text in FILES.items()}
    summary = eg.read_case(write_folder(tmp_path, **files)).model().solve().summary()
    assert summary["prices"][name] == pytest.approx(5)
    assert name in summary["profit"]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
    ],
)
def test_periods_as_timestamps(spelling, tmp_path):
    times = pd.date_range("2030-03-01 23:00", periods=2, freq="h")
    text = "time,town,wind\n" + "".join(f"{time:{spelling}},500,0\n" for time in times)
    assert list(eg.read_case(write_folder(tmp_path, periods=text)).model().periods.labels) == list(times)


def test_an_hour_repeated_when_the_clocks_go_back(tmp_path):
    text = "period,town,wind\n2030-10-27 02:00+02:00,500,0\n2030-10-27 02:00+01:00,500,0\n"
    labels = eg.read_case(write_folder(tmp_path, periods=text)).model().periods.labels
    assert list(labels) == list(pd.date_range("2030-10-27", periods=2, freq="h", tz="UTC"))
    (message,) = mistakes(write_folder(tmp_path, periods=re.sub(r"\+0\d:00", "", text)))
    assert "periods.csv, row 3" in message
    assert "clocks" in message


def test_a_missing_hour_is_noted(tmp_path):
    text = "period,town,wind\n" + "".join(f"2030-01-01 0{hour}:00,500,0\n" for hour in (1, 2, 4))
    (note,) = eg.read_case(write_folder(tmp_path, periods=text)).model().origin["notes"]
    assert note.startswith("periods.csv, row 4 (2030-01-01 04:00:00): this is 2 hours after")


def test_settings_pasted_from_a_page(tmp_path):
    assert eg.read_case(write_folder(tmp_path, case="name\xa0= “Mine”")).name == "Mine"


def test_polish_is_not_taken_for_western_european(tmp_path):
    nodes = "name\nnorth\nWrocław\n".encode("cp1250")
    assert "files.encoding" in mistakes(write_folder(tmp_path, nodes=nodes))[0]


def test_dates_that_may_be_either_way_round_stay_text(tmp_path):
    case = eg.read_case(
        write_folder(tmp_path, periods="period,town,wind\n01/02/2030,500,0\n01/03/2030,500,0\n")
    )
    assert list(case.model().periods.labels) == ["01/02/2030", "01/03/2030"]
    assert "day or the month first" in case.notes[0]


def test_an_ambiguous_number_is_refused_until_the_mark_is_named(tmp_path):
    lines = "name;from;to;capacity\nlink;north;Malmö;1.000\n"
    (message,) = mistakes(write_folder(tmp_path, lines=lines))
    assert re.match(r'lines.csv, row 2, column capacity: "1.000" may mean 1 or 1000.*files.decimal', message)
    alone = {name: None for name in FILES if name != "lines.csv"} | {"case.toml": 'files.decimal = ","'}
    (tmp_path / "alone").mkdir()
    assert (
        eg.read_case(write_folder(tmp_path / "alone", lines=lines, **alone))
        .tables["lines"]["capacity"]
        .item()
        == 1000
    )


def test_an_unclear_code_page_is_refused_until_it_is_named(tmp_path):
    files = {
        name: text.replace("Malmö", "Москва").encode("cp1251")
        for name, text in FILES.items()
        if "csv" in name
    }
    assert all("files.encoding" in message for message in mistakes(write_folder(tmp_path, **files)))
    case = eg.read_case(write_folder(tmp_path, case='[files]\nencoding = "cp1251"', **files))
    assert prices(case)["Москва"] == pytest.approx(45.5)


def test_an_unknown_column_is_kept_as_a_label(tmp_path):
    nodes = "name,country,note,year\nnorth,NO,cold,2030\nMalmö,SE,,2030\n"
    case = eg.read_case(write_folder(tmp_path, nodes=nodes))
    assert list(case.tables["nodes"]["country"]) == ["NO", "SE"]
    assert prices(case) == pytest.approx(PRICES)
    assert case.notes == ('nodes.csv: the column "year" is kept as a label, and its numbers have no effect.',)


def test_a_file_that_is_no_table_is_noted(tmp_path):
    (note,) = eg.read_case(write_folder(tmp_path, loads="name\n")).notes
    assert "loads.csv" in note


def test_nodes_and_firms_need_no_table(tmp_path):
    assert prices(eg.read_case(write_folder(tmp_path, nodes=None, firms=None, case=None))) == pytest.approx(
        PRICES
    )
