import random
import re

import pandas as pd
import pytest
from pytest import approx

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.gme import flow, offer, step, table, transit, xml, zipped

OFFERS = [
    offer("OFF", 10.5, 1500.25),
    offer("OFF", 1, 99, STATUS_CD="REP"),
    offer("OFF", 1, 99, STATUS_CD="REV"),
    offer("OFF", 1, 99, MARKET_CD="MI1"),
    offer("BID", 0, 40, AWARDED_QUANTITY_NO=40),
]


def write(folder, name, text, encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


def commas(offers):
    return [{key: str(value).replace(".", ",") for key, value in each.items()} for each in offers]


def test_the_real_day_gives_the_published_prices_without_seeing_them(shared, tmp_path):
    day = shared / "data" / "gme" / "2023-01-01"
    (blind := tmp_path / "day").mkdir()
    for name in ("20230101MGPDomandaOfferta.xml", "20230101MGPMarketCoupling.xml"):
        write(blind, name, re.sub(".*PrezzoZonale.*\n", "", (day / name).read_text()))
    outcome = equigrid("run", blind, "--out", tmp_path / "out", "--json")
    assert (outcome.code, outcome.json["status"]) == (0, "solved")
    prices, published = (
        pd.read_csv(tmp_path / "out" / "prices.csv"),
        (day / "20230101MGPPrezzi.xml").read_text(),
    )
    prices["PUN"] = pd.read_csv(tmp_path / "out" / "national_price.csv")["PUN"]
    for zone in prices.columns[1:]:
        expected = [float(text.replace(",", ".")) for text in re.findall(f"<{zone}>(.*)<", published)]
        assert len(expected) == 24 and prices[zone].tolist() == approx(expected, abs=0.01)


def test_a_day_on_which_the_market_splits(tmp_path):
    north = [("OFF", 20, 100), ("OFF", 40, 100), ("OFF", 70, 100), ("BID", 4000, 250)]
    south = [("OFF", 30, 50), ("OFF", 90, 50), ("BID", 4000, 40)]
    steps = [step(1, "NORD;SUD;SICI;", *each) for each in north + south]
    steps += [step(2, "NORD;", *each) for each in north] + [step(2, "SUD;SICI;", *each) for each in south]
    flows = [flow(1, "XFRA", "150,000", "0,00"), flow(2, "XFRA", "60,5", 0), flow(2, "XGRE", "0,00", 20)]
    write(tmp_path, "curves.xml", xml("DomandaOfferta", steps))
    write(tmp_path, "coupling.xml", xml("MarketCoupling", flows))
    write(tmp_path, "20240305MGPPrezzi.xml", "never opened")
    solution = eg.read_case(tmp_path).model().solve()
    assert solution.prices.iloc[0].tolist() == [30] * 3 and solution.prices.iloc[1].isna().all()
    assert "1 of 2 periods cannot be cleared" in solution.notes[0] and "2024-03-05 01:00" in solution.notes[0]
    assert equigrid("run", tmp_path, "--out", tmp_path / ".out").code == 0
    page = (tmp_path / ".out" / "report.html").read_text("utf-8")
    assert "cannot be cleared" in page and not re.search(r"\bnan\b", page)

    # The north sends 15 MW south, of which 4 pass through a zone that has no bids.
    between = [("SUD", "NORD", "-11,000"), ("NORD", "SUD", 0), ("NORD", "CORS", 4), ("CORS", "SICI", 4)]
    within = [("SUD", "SICI", 7), ("NORD", "COUP", "-60,5"), ("COUP", "XFRA", "-60,5"), ("SUD", "GREC", 20)]
    write(tmp_path, "transits.xml", xml("MgpTransiti", [transit(2, *each) for each in between + within]))
    solution = eg.read_case(tmp_path).model().solve()
    assert solution.prices.to_dict("list") == {"NORD": [30, 70], "SICI": [30, 30], "SUD": [30, 30]}
    assert solution.national_price["PUN"].tolist() == approx([30, (250 * 70 + 40 * 30) / 290])
    assert not solution.notes


def test_with_no_hour_that_can_be_cleared_the_files_are_refused(tmp_path):
    steps = [step(1, zone, side, 9, 5) for zone in ("NORD;", "SUD;") for side in ("OFF", "BID")]
    with pytest.raises(eg.InputError, match=r"cannot be cleared.*MGPTransiti"):
        eg.read_case(write(tmp_path, "curves.xml", xml("DomandaOfferta", steps)))


def test_the_real_day_on_which_the_market_splits(shared, tmp_path):
    day = shared / "data" / "gme" / "2023-01-02"
    prices, published = eg.read_case(day).model().solve().prices, (day / "20230102MGPPrezzi.xml").read_text()
    for zone in ("NORD", "CNOR", "CSUD", "SUD", "CALA", "SICI", "SARD"):
        expected = [float(text.replace(",", ".")) for text in re.findall(f"<{zone}>(.*)<", published)]
        assert len(expected) == 24 and prices[zone].tolist() == approx(expected, abs=0.01)
    for name in ("20230102MGPDomandaOfferta.xml", "20230102MGPMarketCoupling.xml"):
        write(tmp_path, name, (day / name).read_text())
    blind = eg.read_case(tmp_path).model().solve().prices
    assert blind.index[blind.isna().any(axis=1)].hour.tolist() == [11, 12, 13]
    assert blind.dropna().equals(prices.drop(prices.index[11:14])[blind.columns])


@pytest.mark.parametrize(("day", "hours"), [(20240331, 23), (20241027, 25)])
def test_days_on_which_the_clocks_change(tmp_path, day, hours):
    steps = [
        step(h, "NORD;", *each, day) for h in range(1, hours + 1) for each in (("OFF", h, 9), ("BID", 99, 5))
    ]
    path = write(tmp_path, "curves.xml", xml("DomandaOfferta", steps))
    solution = eg.read_case(path).model().solve()
    assert solution.prices["NORD"].tolist() == list(range(1, hours + 1))
    assert solution.prices.index[-1].hour == 23 and "no MarketCoupling flows" in solution.notes[0]
    write(tmp_path, "curves.xml", xml("DomandaOfferta", [step(hours + 1, "NORD;", "OFF", 1, 1, day)]))
    with pytest.raises(eg.InputError, match=f"curves.xml: it has period {hours + 1}.*day of {hours} hours"):
        eg.read_gme(path)


def test_quarter_hours_beside_hourly_offers(tmp_path):
    hourly = {"INTERVAL_NO": None, "PERIOD": 2, "GRANULARITY": "PT60"}
    offers = [offer("OFF", 10, 5, **hourly), offer("OFF", 30, 5, **hourly)]
    offers += [
        offer("BID", 99, q, INTERVAL_NO=None, PERIOD=4 + q // 2, GRANULARITY="PT15") for q in (2, 4, 6, 8)
    ]
    zipped(tmp_path / "day.zip", "offers.xml", xml("OfferteOperatori", offers))
    solution = eg.read_case(tmp_path).model().solve()
    assert solution.prices["NORD"].tolist() == [10, 10, 30, 30]
    assert solution.prices.index.strftime("%H:%M").tolist() == ["01:00", "01:15", "01:30", "01:45"]
    assert solution.output["NORD"] == approx(20 / 4)


def test_offers_clear_by_zone_within_the_transit_limits(tmp_path):
    offers = [
        offer("OFF", 10, 100),
        offer("OFF", 60, 100, ZONE_CD="SICI"),
        offer("BID", 99, 50, ZONE_CD="SICI"),
    ]
    write(tmp_path, "offers.csv", table(offers))
    assert eg.read_case(tmp_path).model().solve().prices.iloc[0].tolist() == [10, 10]
    limit = {"Data": 20240305, "Ora": 1, "Da": "NORD", "A": "SICI", "Limite": "20,0"}
    write(tmp_path, "limits.xml", xml("LimitiTransito", [limit]))
    assert eg.read_case(tmp_path).model().solve().prices.iloc[0].to_dict() == {"NORD": 10, "SICI": 60}


LAYOUTS = {
    "table": lambda to: write(to, "a.csv", table(OFFERS)),
    "Italian table": lambda to: write(to, "a.csv", "Offerte\n\n" + table(commas(OFFERS), ";") + ";;\n"),
    "thousands": lambda to: write(to, "a.csv", table(commas(OFFERS), ";").replace("1500,", "1.500,")),
    "UTF-16": lambda to: write(to, "a.txt", table(OFFERS, "\t"), "utf-16"),
    "XML": lambda to: write(to, "a.xml", xml("OfferteOperatori", commas(OFFERS))),
    "zip": lambda to: zipped(to / "a.zip", "a.xml", xml("OfferteOperatori", OFFERS)),
    "zip of zips": lambda to: zipped(to / "b.zip", "a.zip", LAYOUTS["zip"](to).read_bytes()),
    "zip beside its content": lambda to: (LAYOUTS["zip"](to), LAYOUTS["XML"](to), to)[-1],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_offers(tmp_path, layout):
    offers = eg.read_gme(LAYOUTS[layout](tmp_path)).offers
    expected = [["sell", 10.5, 1500.25], ["buy", 0, 40]]
    assert offers[["side", "price", "quantity"]].to_numpy().tolist() == expected
    assert set(offers["period"]) == {pd.Timestamp("2024-03-04 23:00Z")}


def test_long_files_are_read_across_batches(tmp_path, monkeypatch):
    monkeypatch.setattr("equigrid.files.formats.gme.streams._BATCH", 70)
    offers = [offer(price=i, UNIT_REFERENCE_NO=f"UP_{i // 50}") for i in range(600)]
    for name, text in {"a.xml": xml("OfferteOperatori", offers), "a.csv": table(offers)}.items():
        read = eg.read_gme(write(tmp_path, name, text)).offers
        assert read["price"].tolist() == list(range(600)) and read["unit"].iloc[-1] == "UP_11"


GOOD = xml("OfferteOperatori", OFFERS)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "a.xml",
            xml("OfferteOperatori", OFFERS, '<!DOCTYPE x [<!ENTITY big "aa">]>'),
            'a.xml: .*entity.*"big"',
        ),
        ("a.xml", xml("OfferteOperatori", OFFERS, '<!DOCTYPE x SYSTEM "x.dtd">'), "a.xml: .*entity"),
        ("a.xml", GOOD[:-40], "a.xml: the file is damaged.*line"),
        ("a.xml", "", "a.xml: the file is damaged"),
        ("a.zip", "no archive", "a.zip: the file is damaged"),
        ("a.xml", GOOD.replace("10.5", "ten"), 'a.xml, record 1: ENERGY_PRICE_NO is "ten"'),
        ("a.xml", GOOD.replace(">BID<", ">BUY<"), 'record 5: PURPOSE_CD is "BUY"'),
        ("a.csv", table(OFFERS).replace("ZONE_CD", "ZONA_CD"), 'no field ZONE_CD. Did you mean "ZONA_CD"'),
        ("a.csv", table(commas(OFFERS)), "a.csv, row 2: it has 13 cells for 11 headings"),
        ("a.csv", table(OFFERS)[:-9], "a.csv, row 6: it has 9 cells"),
        ("a.csv", table(OFFERS).replace("20240305", "05/03/2024"), "row 2: .*Write the year first"),
        ("a.csv", table([offer(MARKET_CD="MGP.")]), 'row 2: MARKET_CD is "MGP."'),
        ("a.csv", table([offer(quantity=-1)]), 'QUANTITY_NO is "-1"'),
    ],
    ids=range(13),
)
def test_bad_files_are_refused_by_name(tmp_path, name, text, message):
    with pytest.raises(eg.InputError, match=message):
        eg.read_gme(write(tmp_path, name, text))


def test_bids_are_never_counted_twice(tmp_path):
    write(tmp_path, "a.csv", table(OFFERS))
    write(tmp_path, "b.csv", table(OFFERS[:1]))
    with pytest.raises(eg.InputError, match=r"b\.csv: it covers .* as a\.csv does"):
        eg.read_gme(tmp_path)


def test_limits_and_settings_are_enforced(tmp_path, monkeypatch):
    LAYOUTS["zip"](tmp_path)
    assert equigrid("run", tmp_path, "--set", "carbon.price=5").code == 2
    assert "no table in a case folder" in equigrid("new", tmp_path / "copy", "--from", tmp_path).err
    monkeypatch.setenv("EQUIGRID_MAX_UNPACKED_MB", "0.001")
    with pytest.raises(eg.InputError, match=r"a\.zip: it unpacks to"):
        eg.read_gme(tmp_path)


@pytest.mark.parametrize("layout", ["table", "XML", "zip"])
def test_mutated_files_are_read_or_refused(tmp_path, layout):
    rng, path = random.Random(layout), LAYOUTS[layout](tmp_path)
    original, refused = path.read_bytes(), 0
    for _ in range(40):
        data, at = bytearray(original), rng.randrange(len(original))
        data[at : at + rng.choice([0, 1, 1, 9, 999])] = rng.choice(
            [b"", b"9", b",", b'"', b"<", b"\0", b"\xff"]
        )
        path.write_bytes(data)
        try:
            eg.read_case(path).model()
        except eg.InputError as error:
            refused += path.name in str(error)
    assert refused > 10
