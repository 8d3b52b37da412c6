"""Market designs from folders and workbooks. The answers are worked by hand."""

from pathlib import Path

import pandas as pd
import pytest

import equigrid as eg
from equigrid.framework.results.solution import flatten
from tests.helpers.commands import equigrid
from tests.helpers.folders import FILES, PRICES, mistakes, prices, write_folder

TWO = "format = 2\n"
RESERVE = {
    "generators": "name,node,capacity,marginal_cost,site\ncheap,n,100,20,Old Town\ndear one,n,100,50,dock\n",
    "consumers": "name,node,load\ntown,n,120\n",
    "reserves": "name,requirement\nspin,30\n",
    "offers": "market,plant,share\nspin,*,\nspin,dear one,0.1\n",
}
CAPACITY = {
    "case": TWO + "market.price_cap = 300\n",
    "periods": "weight,demand\n100,1000\n3000,800\n5660,500\n",
    "generators": "name,node,capacity,marginal_cost,investment_cost\n"
    "base,n,0,20,200000\npeaker,n,0,80,60000\n",
    "consumers": "name,node,load\ntown,n,demand\n",
    "capacity_markets": "name,intercept,slope\nfirmness,660000,550\n",
}
DIFFERENCE = {
    "periods": "breeze,choke\n0.25,100\n1,60\n",
    "generators": "name,node,capacity,marginal_cost,availability\nwind,n,200,0,breeze\ngas,n,500,50,\n",
    "consumers": "name,node,intercept,slope\ntown,n,choke,0.5\n",
    "contracts": "name,seller,strike,plant\ncfd,wind,60,wind\n",
}
DUOPOLY = {
    "firms": "name,conduct\na,cournot\nb,cournot\n",
    "generators": "name,node,capacity,marginal_cost\na,n,100,10\nb,n,100,10\n",
    "consumers": "name,node,intercept,slope\ntown,n,100,1\n",
}
ZONES = {
    "case": TWO + 'market.design = "zonal"\n',
    "nodes": "name,zone\nN,all\nS,all\n",
    "lines": "name,from,to,capacity\nlink,N,S,50\n",
    "generators": "name,node,capacity,marginal_cost,cost_slope\nnorth,N,150,10,0.1\nsouth,S,300,40,0.1\n",
    "consumers": "name,node,load\ntown,S,200\n",
}
SPLIT = ZONES | {"nodes": "name,zone\nN,1\nS,2\n", "borders": "name,from,to,capacity\ncut,1,2,100\n"}
CARBON = {
    "case": TWO + '[carbon]\nprice = 20\nnodes = "bloc:in"\n',
    "nodes": "name,bloc\nA,in\nB,out\n",
    "lines": "name,from,to\nlink,A,B\n",
    "generators": "name,node,capacity,marginal_cost,cost_slope,emission_rate\n"
    "a,A,200,10,1,1\nb,B,200,10,1,1\n",
    "consumers": "name,node,load\ntown,A,100\n",
}
WIND = {"prices.n": (50 - 40) / 2, "profit.wind": 15_000, "contracts.cfd.payments": 20_500}
KNOWN = {
    "reserve": (
        RESERVE,
        {"output.cheap": 80, "prices.n": 50, "markets.spin.price": 30, "profit.cheap": 3000},
    ),
    "reserve from a store": (
        RESERVE | {"storage": "name,node,capacity,volume\nbattery,n,15,10\n"},
        {"output.cheap": 90, "output.dear one": 30, "profit.battery": 300},
    ),
    "capacity": (
        CAPACITY,
        {"markets.firmness.price": 60_000, "new_capacity.base": 800, "new_capacity.peaker": 3200 / 11},
    ),
    "reliability option": (
        CAPACITY | {"capacity_markets": "name,requirement,strike\nfirmness,950,150\n"},
        {"markets.firmness.price": 53_000, "new_capacity.peaker": 150, "unserved": 5000},
    ),
    "contract for difference": (DIFFERENCE, WIND),
    "the same under Cournot": (DIFFERENCE | {"firms": "name,conduct\nwind,cournot\n"}, WIND),
    "forward": (
        DUOPOLY | {"contracts": "name,seller,buyer,strike,quantity\nsale,a,town,40,20\n"},
        {"output.a": 130 / 3, "output.b": 70 / 3},
    ),
    "conduct as a series": (
        DUOPOLY | {"periods": "mood\n1\n0.5\n", "firms": "name,conduct\na,mood\nb,mood\n"},
        {"output.a": 90 / 3 + 90 / 2.5},
    ),
    "redispatch at cost": (
        ZONES,
        {"prices.N": 15, "prices.S": 55, "zonal_prices.all": 45, "redispatch_cost": 3000},
    ),
    "redispatch by market": (
        ZONES | {"case": ZONES["case"] + 'market.redispatch = "market"\n'},
        {"zonal_prices.all": 55, "redispatch_cost": 4000},
    ),
    "a border": (SPLIT, {"zonal_prices.1": 20, "zonal_prices.2": 50, "redispatch_cost": 50 * (52.5 - 17.5)}),
    "regional carbon": (CARBON, {"output.a": 40, "output.b": 60, "prices.A": 70, "emissions": 100}),
    "border rate": (
        CARBON | {"case": CARBON["case"] + "border_rate = 1\n"},
        {"output.a": 50, "prices.A": 80, "welfare.government": 2000},
    ),
}


def folder(path, files, **others):
    blank = {name.removesuffix(".csv"): None for name in FILES if name != "case.toml"}
    return write_folder(path / "case", **blank | {"case": TWO} | files | others)


def figures(case, changes=None):
    return dict(flatten(eg.read_case(case).with_changes(changes).model().solve().summary()))


@pytest.mark.parametrize("form", ["folder", "workbook"])
@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(tmp_path, name, form):
    files, expected = KNOWN[name]
    source = folder(tmp_path, files)
    if form == "workbook":
        eg.write_case(eg.read_case(source), source := tmp_path / "case.xlsx")
    found = figures(source)
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("row", ["spin/dear one", "plant:dear*", "spin/d*"])
def test_an_offer_is_changed_by_its_market_and_plant(tmp_path, row):
    assert figures(folder(tmp_path, RESERVE), {f"offers.{row}.share": 0.2})["output.cheap"] == pytest.approx(
        90
    )


def test_a_sweep_changes_all_offers_of_a_market(tmp_path):
    table = eg.sweep(eg.read_case(folder(tmp_path, RESERVE)), {"offers.spin.share": [0.2, 0.25]})
    assert table["output.cheap"].tolist() == pytest.approx([90, 95])


@pytest.mark.parametrize(
    "plants", ["site:Old Town", "Site:Old*", "cheap", "marginal_cost:20", "site:O* ch?ap"]
)
def test_lists_take_labels(tmp_path, plants):
    """The cheap plant alone holds all 30 MW."""
    source = folder(tmp_path, RESERVE, offers=f"market,plant\nspin,{plants}\n")
    assert figures(source)["output.cheap"] == pytest.approx(70)


def test_a_list_may_hold_names_with_spaces(tmp_path):
    source = folder(tmp_path, RESERVE, offers="market,plant,share\nspin,dear one cheap,0.2\n")
    assert figures(source)["output.cheap"] == pytest.approx(90)


def test_rows_and_added_parts_can_name_each_other(tmp_path):
    case = eg.read_case(folder(tmp_path, RESERVE, reserves=None, offers="market,plant\nspin,idle\n"))
    parts = [eg.Reserve("spin", 30), eg.Generator("idle", node="n", capacity=50, marginal_cost=90)]
    assert case.with_parts(parts).model().solve().summary()["output"]["cheap"] == pytest.approx(100)


def contract(cells):
    return {"contracts": f"name,seller,buyer,strike,quantity,plant,node,kind\nc,{cells}\n"}


REFUSED = [
    (RESERVE | {"offers": "market,plant\nspinn,cheap\n"}, "row 2 (spinn/cheap), column market", '"spin"?'),
    (
        RESERVE | {"offers": "market,plant\nspin,chaep\n"},
        "offers.csv, row 2 (spin/chaep), column plant",
        '"cheap"?',
    ),
    (RESERVE | {"offers": "market,plant\nspin,site:dok\n"}, "column plant", '"site:dock"?'),
    (RESERVE | {"offers": "market,plant\nspin,*\nspin,*\n"}, "offers.csv, row 3", "repeats"),
    (RESERVE | {"offers": "market,plant,share\nspin,*,2\n"}, "row 2 (spin/*), column share", "at most 1"),
    (RESERVE | {"offers": "market,plant\nspin,\n"}, "column plant", "blank"),
    (RESERVE | {"offers": "plant,share\ncheap,1\n"}, "offers.csv, row 1", 'no column "market"'),
    (RESERVE | {"reserves": "name,requirement,nodes\nspin,30,m\n"}, "column nodes", 'no node fits "m"'),
    (RESERVE | {"reserves": "name,requirement,direction\nspin,30,dwn\n"}, "column direction", '"down"?'),
    (RESERVE | {"capacity_markets": "name,requirement\nspin,1\n"}, "capacity_markets.csv, row 2", "taken"),
    (RESERVE | {"reserves": None, "offers": None, "reserve": "name\n"}, "reserve.csv", '"reserves"'),
    (CAPACITY | {"capacity_markets": "name,intercept\nk,1\n"}, "row 2 (k), column slope", "intercept and"),
    (CAPACITY | {"capacity_markets": "name,requirement\nk,1\nTotal,1\n"}, "row 3", "totals"),
    (CAPACITY | {"offers": "market,plant,cost\nfirmness,*,1\n"}, "column cost", "Leave it blank"),
    (CAPACITY | {"case": CAPACITY["case"] + "market.value_of_lost_load = 1"}, "case.toml, market.v", "below"),
    (DUOPOLY | contract("z,,40,20,,,"), "contracts.csv, row 2 (c), column seller", "not a firm"),
    (DUOPOLY | contract("a,twon,40,20,,,"), "column buyer", '"town"?'),
    (DUOPOLY | contract("a,a,40,20,,,"), "column buyer", "the seller too"),
    (DUOPOLY | contract("a,,40,,b,,"), "column plant", "no plant of the seller"),
    (DUOPOLY | contract("a,,40,,z*,,"), "column plant", 'no plant fits "z*"'),
    (DUOPOLY | contract("a,,40,20,,m,"), "column node", '"m"'),
    (DUOPOLY | contract("a,,40,20,a,,"), "column quantity", "both"),
    (DUOPOLY | contract("a,,40,20,,,flor"), "column kind", '"floor"?'),
    (ZONES | contract("north,,40,20,,,"), "column node", "whose price settles"),
    (SPLIT | {"borders": "name,from,to\ncut,1,3\n"}, "borders.csv, row 2 (cut), column to", 'zone "3"'),
    (ZONES | {"nodes": "name,zone\nN,all\nS,\n"}, "nodes.csv, row 3 (S), column zone", "every node"),
    (CARBON | {"case": TWO + 'carbon.nodes = ["A", "C"]'}, "case.toml, carbon.nodes", 'no node fits "C"'),
]


@pytest.mark.parametrize(("files", "place", "words"), REFUSED)
def test_a_mistake_gets_its_place_and_fix(tmp_path, files, place, words):
    (message,) = mistakes(folder(tmp_path, files))
    assert place in message and words in message


STORED = Path(__file__).parents[1] / "format-2"


@pytest.mark.parametrize("name", ["case", "case.xlsx", "result"])
def test_stored_files_of_format_2_open(name):
    """The line is full, so the south makes 150 and then 100 MW, at 40 + 0.1·g and 5 for carbon."""
    if name == "result":
        solution = eg.read_solution(STORED / name)
        assert solution.origin["input_hash"] == eg.read_case(STORED / "case").fingerprint()
    else:
        solution = eg.read_case(STORED / name).model().solve()
        zonal = eg.read_case(STORED / name).with_changes(scenario="zonal").model().solve()
        assert zonal.summary()["zonal_prices"] == pytest.approx({"upper": 20, "lower": (2 * 55 + 3 * 50) / 5})
    assert solution.prices.to_dict("list") == {"N": pytest.approx([15, 15]), "S": pytest.approx([60, 55])}
    summary = solution.summary()
    assert summary["markets"]["spin"]["price"] == pytest.approx(2)
    assert summary["markets"]["firmness"]["price"] == pytest.approx(1000 - 1.5 * (150 + 300 / 2))
    assert summary["contracts"]["forward"]["payments"] == pytest.approx(10 * (2 * 10 + 3 * 15))


OLD = {
    "nodes": "name,zone,zones\nnorth,a,b\nMalmö,,c\n",
    "periods": "period,weight,town,wind,year\n1,2,1200.5,0.25,2030\n2,3,1500,0.5,2031\n",
    "contracts": "anything;at all\n",
    "reserve": "nor is this a table\n",
}


def test_format_1_opens_as_before_with_notes(tmp_path):
    case = eg.read_case(write_folder(tmp_path, **OLD))
    assert prices(case) == pytest.approx(PRICES)
    notes = [note for note in case.notes if note.startswith("Format 2 would read")]
    assert len(notes) == 3 and all(word in " ".join(notes) for word in ("contracts.csv", "zone", "year"))
    assert "format = 2" in mistakes(case, {"reserves.spin.requirement": 1})[0]


def test_format_1_leaves_such_sheets_alone(tmp_path):
    eg.write_case(eg.read_case(write_folder(tmp_path / "old", **OLD)), book := tmp_path / "old.xlsx")
    with pd.ExcelWriter(book, mode="a") as writer:
        pd.DataFrame({"remark": ["signed"]}).to_excel(writer, sheet_name="Contracts")
    case = eg.read_case(book)
    assert prices(case) == pytest.approx(PRICES)
    assert any("would read old.xlsx, sheet Contracts" in note for note in case.notes)


def test_the_new_settings_work_in_format_1(tmp_path):
    case = eg.read_case(write_folder(tmp_path, **OLD))
    assert prices(case.with_changes({"market.price_cap": 40}))["Malmö"] == pytest.approx(40)
    assert prices(case.with_changes({"carbon.price": 20, "carbon.nodes": "north"})) == pytest.approx(PRICES)
    assert len(case.with_changes({"market.design": "zonal"}).model().solve().summary()["zonal_prices"]) == 1


@pytest.mark.parametrize(("files", "format"), [({}, 2), (OLD, 1)])
def test_new_writes_format_2_unless_that_would_change_the_case(tmp_path, files, format):
    assert equigrid("new", tmp_path / "copy", "--from", write_folder(tmp_path / "old", **files)).code == 0
    copy = eg.read_case(tmp_path / "copy")
    assert copy.settings["format"] == format and prices(copy) == pytest.approx(PRICES)


@pytest.mark.parametrize("files", [RESERVE, CAPACITY, SPLIT, CARBON, KNOWN["reliability option"][0]])
def test_calibrated_demand_passes_through_the_answer_of_the_design(tmp_path, files):
    source = folder(tmp_path, files)
    fixed, curved = figures(source), figures(source, {"demand.elasticity": 0.3})
    keys = [key for key in fixed if key.startswith(("output.", "zonal_prices.", "prices."))]
    assert [curved[key] for key in keys] == pytest.approx([fixed[key] for key in keys], rel=1e-6)
