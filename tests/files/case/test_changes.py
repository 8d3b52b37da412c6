import pickle

import pytest

import equigrid as eg
from equigrid.errors import InputError, UnknownKey
from tests.helpers.folders import FILES, GAS, PRICES, mistakes, prices, write_folder


@pytest.fixture
def case(tmp_path):
    return eg.read_case(write_folder(tmp_path))


def test_changes_follow_the_scenario_and_leave_the_case_alone(case):
    before = case.fingerprint()
    assert prices(case.with_changes(scenario="taxed"))["Malmö"] == pytest.approx(55.5)
    changed = case.with_changes({"carbon.price": "40", "generators.dam.marginal_cost": 7}, scenario="taxed")
    assert prices(pickle.loads(pickle.dumps(changed))) == pytest.approx({"north": 7, "Malmö": 65.5})
    assert changed.changes == {"carbon.price": 40, "generators.dam.marginal_cost": 7}
    assert changed.fingerprint() != before == case.fingerprint()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"lines.link.capacity": ""}, [5, 5]),
        ({"lines.link.capacity": "inf", "carbon.cap": "inf"}, [5, 5]),
        ({"lines.link.capacity": "none", "carbon.cap": "none"}, [5, 5]),
        ({"generators.dam.cost_slope": 0.1}, [20, 45.5]),
        ({"generators.dam.marginal_cost": "wind"}, [0.4, 45.5]),
        ({"generators.dam.marginal_cost": [10, 20]}, [16, 45.5]),
        ({"generators.*.marginal_cost": 9}, [9, 9]),
        ({"generators.technology:gas.marginal_cost": 50}, [5, 50]),
        ({"periods.2.town": 150}, [5, (2 * 45.5 + 3 * 5) / 5]),
    ],
)
def test_a_change_of_cells(case, changes, expected):
    assert list(prices(case.with_changes(changes)).values()) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["St. Olav 2.1", "a[1]*", "x:y"])
def test_a_row_may_have_any_name(name, tmp_path):
    settings = f'[scenarios.dear]\ngenerators."{name}".marginal_cost = 6'
    case = eg.read_case(write_folder(tmp_path, generators=("dam", name), case=settings))
    assert prices(case.with_changes(scenario="dear"))["north"] == pytest.approx(6)
    for row in (name, f'"{name}"'):
        assert prices(case.with_changes({f"generators.{row}.marginal_cost": 7}))["north"] == pytest.approx(7)


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("carbon.prise", '"carbon.price"?'),
        ("generator.dam.capacity", '"generators.dam.capacity"?'),
        ("generators.damm.capacity", '"dam"?'),
        ("generators.dam.capcity", '"capacity"?'),
        ("generators.technology:gaz.firm", '"gas"?'),
        ("generators.dam", "generators.ROW.COLUMN"),
        ("storage.lake.volume", "no storage"),
        ("firms.fjrod.conduct", '"fjord"?'),
    ],
)
def test_an_unknown_key(case, key, hint):
    with pytest.raises(UnknownKey) as refusal:
        case.with_changes({key: 1})
    assert hint in str(refusal.value)


def test_an_unknown_scenario(case):
    with pytest.raises(UnknownKey, match='Did you mean "taxed"'):
        case.with_changes(scenario="tax")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("generators.dam.capacity", -1),
        ("carbon.price", "dear"),
        ("carbon.price", "1,500"),
        ("market.power", 1),
    ],
)
def test_a_refused_value_is_no_unknown_key(case, key, value):
    changed = case.with_changes({key: value})
    with pytest.raises(InputError) as refusal:
        changed.model()
    assert not isinstance(refusal.value, UnknownKey)
    assert refusal.value.mistakes[0].place == key


def test_a_refused_value_is_traced_to_its_pattern(case):
    (message,) = mistakes(case, {"generators.technology:gas.capacity": -1})
    assert message.startswith("generators.technology:gas.capacity (ccgt): ")


def test_a_change_can_mend_a_cell(tmp_path):
    case = eg.read_case(write_folder(tmp_path, lines=("100", "-100")))
    assert prices(case.with_changes({"lines.link.capacity": 100})) == pytest.approx(PRICES)


@pytest.mark.parametrize("firms", [FILES["firms.csv"], None])
def test_owners_by_pattern_and_technology(firms, tmp_path):
    case = eg.read_case(write_folder(tmp_path, firms=firms))
    changes = {"firms.big.conduct": 0, "generators.d*.firm": "big", "generators.technology:wind.firm": "big"}
    profit = case.with_changes(changes).model().solve().summary()["profit"]
    assert profit["big"] == pytest.approx(400 * 45.5)
    assert "mill" not in profit


def test_demand_curves_keep_the_competitive_answer(case):
    summary = case.with_changes({"demand.elasticity": 0.2}).model().solve().summary()
    assert summary["prices"] == pytest.approx(PRICES)
    assert summary["output"]["ccgt"] == pytest.approx(GAS)


def test_a_tax_moves_along_the_demand_curves(case, tmp_path):
    taxed = case.with_changes({"demand.elasticity": -0.2}, scenario="taxed")
    eg.write_case(taxed, tmp_path / "copy")
    lost = 0.2 * 10 / 45.5 * (2 * 1200.5 + 3 * 1500)
    for version in (taxed, eg.read_case(tmp_path / "copy")):
        assert version.model().solve().summary()["output"]["ccgt"] == pytest.approx(GAS - lost)


def test_a_monopoly_on_demand_curves(tmp_path):
    """Through (100 MW, 10) at elasticity 0.5, price = 30 − 0.2·q, and a monopoly asks (30 + 10) / 2."""
    (tmp_path / "generators.csv").write_text("name,node,capacity,marginal_cost\ncoal,n,500,10\n")
    (tmp_path / "consumers.csv").write_text("name,node,load\ntown,n,100\n")
    case = eg.read_case(tmp_path).with_changes({"demand.elasticity": 0.5, "firms.coal.conduct": "cournot"})
    assert prices(case) == pytest.approx({"n": 20})


def test_demand_curves_through_prices_and_loads_of_zero_or_less(tmp_path):
    folder = write_folder(
        tmp_path,
        generators=("1500.5,5", "1500.5,-5"),
        consumers="name,node,load\nvillage,north,gap\ncity,Malmö,town\nroof,Malmö,-10\n",
        periods="period,town,wind,gap\n1,500,0,0\n2,600,0,40\n",
    )
    solution = eg.read_case(folder).with_changes({"demand.elasticity": 0.1}).model().solve()
    assert solution.summary()["prices"] == pytest.approx({"north": -5, "Malmö": 45.5})
    assert list(solution.consumption["village"]) == pytest.approx([0, 40], abs=1e-5)
    assert "1 that are negative or 0 stay fixed" in " ".join(solution.notes)


def test_an_elasticity_with_no_fixed_load_is_refused():
    assert "no consumer has a fixed load" in mistakes("starter", {"demand.elasticity": 0.1})[0]


@pytest.mark.parametrize(("given", "hub"), [("1", "1"), ("007", "007"), ("none", None)])
def test_a_hub_is_a_name_even_if_it_looks_like_a_number(case, given, hub):
    assert case.with_changes({"market.hub": given}).settings["market"].get("hub") == hub
