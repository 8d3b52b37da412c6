"""MATPOWER files give MATPOWER's answers: published ones, hand solutions, and an independent programme's."""

import csv
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import equigrid as eg
from tests.helpers.commands import equigrid
from tests.helpers.matpower import branch, bus, dcline, gen, piecewise, polynomial, read, text

SMALL = ["3_lmbd", "5_pjm", "14_ieee", "24_ieee_rts", "30_ieee", "89_pegase", "118_ieee", "300_ieee"]


@pytest.fixture(params=["angles", "loops"])
def solve(tmp_path, request, monkeypatch):
    """Each test is run on both statements of Kirchhoff's laws."""
    if request.param == "loops":
        monkeypatch.setattr("equigrid.networks.angles.SMALL", 0)
    return lambda dc_model="matpower", **tables: read(tmp_path, text(**tables), dc_model).model().solve()


def row(table):
    return table.iloc[0].tolist()


@pytest.mark.parametrize("name", [*SMALL, "14_ieee__api", "24_ieee_rts__sad"])
def test_pglib_costs(shared, name):
    folder, file = shared / "data/pglib", f"pglib_opf_case{name}.m"
    expected = next(
        r for r in csv.DictReader((folder / "expected.csv").read_text().splitlines()) if r["file"] == file
    )
    series = eg.read_case(folder / file, dc_model="series").model().solve()
    assert f"{series.generation_cost:.4e}" == expected["series_published"]
    assert (
        f"{eg.read_case(folder / file).model().solve().generation_cost:.2f}" == expected["matpower_computed"]
    )


@pytest.mark.parametrize("dc_model", ["matpower", "series"])
def test_angle_limits_that_leave_no_dispatch(shared, dc_model):
    run = equigrid("run", shared / "data/pglib/pglib_opf_case5_pjm__sad.m", "--dc-model", dc_model, "--json")
    assert (run.code, run.json["status"]) == (1, "infeasible")


def test_published_answers(shared):
    rts, nine, thirty = (
        eg.read_case(shared / f"data/matpower/{name}.m").model().solve()
        for name in ("case_RTS_GMLC", "t_case9_opf", "case30pwl")
    )
    assert rts.generation_cost == pytest.approx(225_806.07, abs=0.005)
    assert row(rts.prices) == pytest.approx([34.009] * 73, abs=5e-4)
    assert nine.generation_cost == pytest.approx(6392.90171, rel=1e-7)
    prices = [19.65978, 24.035, 15, 19.65978, 18.02352, 15, 25.31555, 24.035, 21.17155]
    assert row(nine.prices) == pytest.approx(prices, abs=5e-6)
    assert thirty.generation_cost == pytest.approx(5732.80, abs=0.005)


def test_a_minimum_output_that_an_angle_limit_shuts_in(shared):
    """Bus 1 must make 90 MW, and its one branch carries 100·2.48°/0.0576 = 75.146 MW."""
    with pytest.raises(eg.NoEquilibrium, match=r"price\[1\].* by 14\.85") as refusal:
        eg.read_case(shared / "data/matpower/t_case9_dcline.m").model().solve()
    assert refusal.value.status == "infeasible"


@pytest.mark.parametrize("dc_model", ["matpower", "series"])
def test_a_rating_or_tap_of_zero_is_none(solve, dc_model):
    assert row(solve(dc_model).prices) == pytest.approx([10, 30])
    assert row(solve(dc_model, branch=[branch(1, 2, angles=(0, 0))]).prices) == pytest.approx([10, 10])


def test_a_dc_model_draws_no_warning_here(solve, caplog):
    solve("series")
    assert "no effect" not in caplog.text


def test_the_two_dc_models(solve):
    pair = [branch(1, 2, tap=2), branch(1, 2, r=0.1)]
    assert row(solve(branch=pair).flows) == pytest.approx([100 / 3, 200 / 3])
    assert row(solve("series", branch=pair).flows) == pytest.approx([200 / 3, 100 / 3])
    shifted, loop = [branch(1, 2, shift=3), branch(1, 2)], 100 * math.radians(3) / 0.2
    assert row(solve(branch=shifted).flows) == pytest.approx([50 - loop, 50 + loop])
    assert row(solve("series", branch=shifted).flows) == pytest.approx([50, 50])


def test_negative_and_zero_reactance(solve):
    assert row(solve(branch=[branch(1, 2), branch(1, 2, x=-0.3)]).flows) == pytest.approx([150, -50])
    pair = [branch(1, 2), branch(1, 2, x=0, r=0.01)]
    assert row((tied := solve(branch=pair)).flows) == pytest.approx([0, 100])
    assert row((cut := solve("series", branch=pair)).flows) == pytest.approx([100, 0])
    assert "1-2 (2)" in tied.notes[0] and "1-2 (2)" in cut.notes[0]


@pytest.mark.parametrize(
    ("line", "flow"),
    [
        (branch(1, 2, angles=(-360, 2)), 1000 * math.radians(2)),
        (branch(2, 1, angles=(-2, 360), rating=500), -1000 * math.radians(2)),
        (branch(1, 2, angles=(-30, 0)), 0),
        (branch(1, 2, angles=(-2, 2), shift=1.5, rating=20), 1000 * math.radians(0.5)),
    ],
)
def test_angle_limits(solve, line, flow):
    assert row(solve(branch=[line]).flows) == pytest.approx([flow])


def test_two_reference_buses_keep_their_angles(solve):
    tied = solve(bus=[bus(1, kind=3, angle=1), bus(2, 100, kind=3)])
    assert tied.flows["1-2"].item() == pytest.approx(1000 * math.radians(1))


def test_cost_rows_with_leading_zeros_padding_and_a_reactive_set(solve):
    costs = [polynomial(0, 0, 0, 0.05, 10, 7), [*polynomial(30, 0), 0, 0, 0, 0], *[polynomial(9, 9, 9)] * 2]
    solution = solve(gencost=costs)
    assert row(solution.prices) == pytest.approx([16, 30])
    assert solution.generation_cost == pytest.approx(0.05 * 60**2 + 600 + 7 + 1200)


def test_cubic_and_piecewise_costs(solve):
    solution = solve(gencost=[polynomial(0.001, 0, 1, 0), piecewise((10, 250), (20, 450), (30, 750))])
    assert row(solution.prices) == pytest.approx([1 + 0.003 * 60**2, 30])
    assert solution.generation_cost == pytest.approx(216 + 60 + 750 + 300)


def test_units_that_draw_power(solve):
    gens = [gen(1, 200), gen(2, 200), gen(1, 0, -50), gen(2, -5, -20), gen(2, 10, -15)]
    costs = [polynomial(cost, 0) for cost in (10, 30, 12, 20, 40)]
    assert row(solve(gen=gens, gencost=costs).dispatch) == pytest.approx([110, 60, -50, -5, -15])


def test_islands_shunts_and_things_out_of_service(solve):
    solution = solve(
        bus=[bus(1, kind=3), bus(2, 100), bus(7, 10, kind=3, shunt=2), bus(8, 50, kind=4)],
        gen=[gen(2, 200, status=0), gen(1, "Inf"), gen(7, 20), gen(8, 90)],
        gencost=[polynomial(1, 99), polynomial(10, 0), polynomial(70, 0), polynomial(1, 99)],
        branch=[branch(1, 2), branch(2, 7, status=0), branch(2, 8)],
    )
    assert solution.summary()["prices"] == pytest.approx({"1": 10, "2": 10, "7": 70})
    assert solution.summary()["output"] == pytest.approx({"g2": 100, "g3": 12})
    assert solution.generation_cost == pytest.approx(1840)


def test_an_island_with_load_and_no_plant(solve):
    with pytest.raises(eg.NoEquilibrium, match=r"price\[3\]") as refusal:
        solve(bus=[bus(1, kind=3), bus(2, 100), bus(3, 5)])
    assert refusal.value.status == "infeasible"


def test_a_lossy_dc_line_with_a_cost(solve):
    solution = solve(branch=[], dcline=[dcline(1, 2, 0, "Inf", 1, 0.2)], dclinecost=[polynomial(2, 0)])
    assert row(solution.prices) == pytest.approx([10, 12 / 0.8])
    assert solution.generation_cost == pytest.approx(12 * 101 / 0.8)


def test_a_negative_limit_of_a_dc_line_is_at_its_far_end(solve):
    solution = solve(
        bus=[bus(1, kind=3), bus(2, 250)],
        gen=[gen(1, 300), gen(2, 300)],
        gencost=[polynomial(10, 0), polynomial(40, 0)],
        branch=[branch(1, 2, rating=100)],
        dcline=[dcline(2, 1, -100, 100, 0, 0.05)],
    )
    assert solution.generation_cost == pytest.approx(2000 + 40 * (150 - 100 / 0.95))


@pytest.mark.parametrize(("least", "most", "flow"), [("-Inf", 5, -100), ("-Inf", "Inf", -100)])
def test_a_dc_line_with_no_limit_one_way(solve, least, most, flow):
    assert row(solve(branch=[], dcline=[dcline(2, 1, least, most)]).flows) == pytest.approx([flow])


def test_a_dc_line_with_a_least_flow_and_no_most(solve):
    costs = [polynomial(50, 0), polynomial(30, 0)]
    assert row(solve(branch=[], dcline=[dcline(1, 2, 3, "Inf")], gencost=costs).flows) == pytest.approx([3])


def test_infinite_limits_on_output_never_bind(solve):
    """The first two trade until 10 + 1e-6·g is 20, and the others stay at their finite limits."""
    limits = [("Inf", 0), (0, "-Inf"), ("Inf", 7), ("Inf", -4), (5, "-Inf"), (-6, "-Inf")]
    costs = [polynomial(5e-7, 10, 0), *(polynomial(cost, 0) for cost in (20, 90, 90, 1, 1))]
    solution = solve(gen=[gen(2, *each) for each in limits], gencost=costs)
    assert row(solution.dispatch) == pytest.approx([1e7, 98 - 1e7, 7, -4, 5, -6])


def test_fuels_owners_and_other_labels_are_kept(tmp_path):
    labels = """
    mpc.gen_name = {'a' 'CT' 'Oil'; 'b' 'ST' 'Coal'};
    mpc.gen_owner = {'north'; 'south'};
    mpc.gen_capacity = {'small'; 'large'};
    mpc.branch_name = {'tie'};
    mpc.bus_name = {'one'; 'two'; 'three'};
    """
    buses = [bus(1, kind=3), [*bus(2, 100)[:6], 4, *bus(2)[7:]]]
    case = read(tmp_path, text(bus=buses) + labels)
    for selection in ("technology:Coal", "type:ST", "owner:south", "capacity in the original:large"):
        changed = case.with_changes({f"generators.{selection}.firm": "x"})
        assert changed.model().solve().records["plants"]["firm"].to_dict() == {"a": "a", "b": "x"}
    assert case.tables["lines"]["label"].tolist() == ["tie"]
    assert case.tables["nodes"]["area"].tolist() == ["1", "4"]
    assert any("bus_name has 3 texts for 2 rows" in note for note in case.notes)


def test_sample_files_with_a_dc_line_and_fuels(shared):
    solution = eg.read_case(shared / "faults/matpower-dcline-reverse-limit/dcrev.m").model().solve()
    assert solution.generation_cost == pytest.approx(3789.474, abs=5e-4)
    case = eg.read_case(shared / "faults/matpower-fuel-in-gen-name/threecol.m")
    plants = case.with_changes({"generators.technology:Coal.firm": "x"}).tables["generators"]
    assert plants["name"][plants["firm"] == "x"].tolist() == ["b"]


def test_names_that_repeat_are_kept_as_labels(tmp_path):
    plants = read(tmp_path, text() + "mpc.gen_name = {'unit'; 'unit'};").tables["generators"]
    assert plants[["name", "label"]].to_numpy().tolist() == [["g1", "unit"], ["g2", "unit"]]


def random_tables(seed):
    rng = np.random.default_rng(seed)

    def curve(start):
        outputs, slopes = np.cumsum([start, *rng.uniform(10, 40, 3)]), np.sort(rng.uniform(0, 60, 3))
        return piecewise(*zip(outputs, np.cumsum([50, *(slopes * np.diff(outputs))]), strict=True))

    def line(one, other):
        options = {
            "tap": rng.choice([0, 0.9]),
            "shift": rng.choice([0, 0.5]),
            "angles": (-rng.uniform(1, 4), 3),
        }
        return branch(one, other, rng.uniform(0.05, 0.3), rng.choice([0, 40]), **options)

    return {
        "bus": [bus(k, rng.uniform(20, 60), 3 if k == 0 else 1, rng.uniform(0, 2)) for k in range(6)],
        "gen": [gen(k, rng.uniform(100, 150), rng.uniform(-30, 5)) for k in range(6)],
        "gencost": [curve(rng.uniform(-20, 20)) for _ in range(6)],
        "branch": [line(k, (k + step) % 6) for k in range(6) for step in (1, 2)],
        "dcline": [dcline(0, 3, 2, 15, 1, 0.05), dcline(4, 1, -10, -1, 0.3, 0.1), dcline(2, 5, -8, 20)],
        "dclinecost": [curve(-10) for _ in range(3)],
    }


def least_cost(tables):
    """The optimal power flow in angles, with each cost the largest of its pieces."""
    units, unit = 9, np.eye(6 + 2 * 9)
    angle, power, cost = unit[:6], unit[6 : 6 + units], unit[6 + units :]
    balance, load = power[:6].copy(), np.array([b[2] + b[4] for b in tables["bus"]])
    below = []
    for one, other, _, x, _, rating, _, _, tap, shift, _, least, most in tables["branch"]:
        difference, susceptance = angle[one] - angle[other], 100 / (x * (tap or 1))
        flow, offset = susceptance * difference, susceptance * math.radians(shift)
        balance[[one, other]] += [-flow, flow]
        load[[one, other]] += [-offset, offset]
        below += [(difference, math.radians(most)), (-difference, -math.radians(least))]
        below += [(flow, rating + offset), (-flow, rating - offset)] if rating else []
    for flow, (one, other, *_, loss0, loss1) in zip(power[6:], tables["dcline"], strict=True):
        balance[[one, other]] += [-flow, (1 - loss1) * flow]
        load[other] += loss0
    for k, numbers in enumerate(tables["gencost"] + tables["dclinecost"]):
        x, y = numbers[4::2], numbers[5::2]
        below += [(m * power[k] - cost[k], m * x[i] - y[i]) for i, m in enumerate(np.diff(y) / np.diff(x))]
    limits = [(g[9], g[8]) for g in tables["gen"]]
    for flow, d in zip(power[6:], tables["dcline"], strict=True):
        limits.append(tuple(None if limit < 0 else limit for limit in d[9:11]))
        for sign, limit in zip((-1, 1), d[9:11], strict=True):
            below += [(sign * (1 - d[16]) * flow, sign * (limit + d[15]))] if limit < 0 else []
    bounds = [(0, 0), *[(None, None)] * 5, *limits, *[(None, None)] * units]
    return linprog(cost.sum(axis=0), *zip(*below, strict=True), balance, load, bounds)


@pytest.mark.parametrize("seed", range(6))
def test_random_files_match_an_independent_programme(solve, seed):
    tables = random_tables(seed)
    solution, expected = solve(**tables), least_cost(tables)
    assert solution.generation_cost == pytest.approx(expected.fun, rel=1e-8)
    assert row(solution.prices) == pytest.approx(expected.eqlin.marginals, abs=1e-6)


def test_a_new_folder_gives_the_same_answer(tmp_path):
    tables = random_tables(7)
    read(tmp_path, text(**tables))
    assert equigrid("new", tmp_path / "folder", "--from", tmp_path / "sample.m").code == 0
    cost = equigrid("run", tmp_path / "folder", "--json").json["generation_cost"]
    assert cost == pytest.approx(least_cost(tables).fun, rel=1e-8)
