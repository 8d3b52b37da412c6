"""A MATPOWER file is read as people write it, is never executed, and is otherwise refused by line."""

import random
import re

import pytest

import equigrid as eg
from tests.helpers.matpower import branch, bus, dcline, gen, piecewise, polynomial, read, text

PLAIN = text()
SPELLINGS = {
    "windows": PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.encode("utf-16"),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "code page": ("% Подстанция\n" + PLAIN).encode("cp1251"),
    "commas": re.sub(r"(?<=\d)\t", ", ", PLAIN),
    "commas without spaces": re.sub(r"(?<=\d)\t", ",", PLAIN),
    "no semicolons": PLAIN.replace(";", ""),
    "one line": PLAIN.replace(";\n", "; ").replace("[\n", "["),
    "continued": PLAIN.replace("\t230", " ... it's [kV];\n230"),
    "comments": PLAIN.replace(";\n", "; % it's ]; mpc.bus = 1 ...\n"),
    "block comment": PLAIN + "%{\n%{\n%}\nmpc.baseMVA = 1;\nrun(this)\n%}\n",
    "another name": PLAIN.replace("mpc", "grid") + "end\n",
    "version 1": PLAIN.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace(
        "mpc.", ""
    ),
    "version 1, solved": PLAIN.replace("'2'", "'1'").replace("-360\t360", "60\t0\t-60\t0"),
    "numerals": PLAIN.replace("\t200", "\t2D+02").replace("\t0.1\t", "\t1/10\t").replace("\t60", "\t+6.e1"),
    "assigned twice": PLAIN.replace("mpc.baseMVA", "mpc.baseMVA = 1;\nmpc.baseMVA") + "baseMVA = 7;\n",
    "idle statements": PLAIN + "define_constants;\n[PQ, ...\n PV] = idx_bus;\nreturn;\nmpc.bus = [];\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_same_case(tmp_path, spelling):
    assert read(tmp_path, SPELLINGS[spelling]).fingerprint() == read(tmp_path, PLAIN).fingerprint()


def test_names_and_fuels_are_kept(tmp_path):
    labels = "mpc.gen_name = {'O''Hare; 50% }' 'CT'; '007' 'ST'};\nmpc.genfuel = {\n'ng';\n'coal';\n};\n"
    generators = read(tmp_path, PLAIN + labels).tables["generators"]
    assert generators["name"].tolist() == ["O'Hare; 50% }", "007"]
    assert generators["technology"].tolist() == ["ng", "coal"]


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3",
        "mpc = scale_load(2, mpc)",
        "mpc.baseMVA = 100 * 10",
        "mpc.gen = [1 2; 3 4]'",
        "mpc.gen = [1 2] + [3 4]",
        "if true",
        "system('touch was_run')",
    ],
)
def test_code_is_refused_with_its_line(tmp_path, monkeypatch, statement):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(eg.InputError) as refusal:
        read(tmp_path, f"{PLAIN}{statement};\n")
    assert f'line {PLAIN.count(chr(10)) + 1}: the statement "{statement}"' in str(refusal.value)
    assert not (tmp_path / "was_run").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "sets no baseMVA"),
        (PLAIN[:-5], "line 15: a bracket is never closed"),
        (PLAIN.replace("\t60", "\t70 - 10"), 'line 13: "-" in mpc.branch is not a number'),
        (PLAIN.replace("\t60", ""), r"line 13 \(branch 1\): angmax is missing"),
        (PLAIN.replace("'2'", "'3'"), "the version is 3"),
        (PLAIN.partition("mpc.gencost")[0], "no gencost"),
        (PLAIN + "mpc.A = [1 0];", "user-defined constraints"),
        (PLAIN + "mpc.reserves.req = 5;", "reserve requirements"),
        (text(gen=[gen(1, 200), gen(3, 200)]), r"line 10 \(gen 2\): its bus is not in the bus table"),
        (text(gen=[gen(1, 200), gen(2, 200)[1:]]), "line 10: this row of mpc.gen has 9 numbers"),
        (text(gen=[gen(1, 200), gen(2, 5, 6)]), r"\(gen 2\): Pmin is above Pmax"),
        (text(bus=[bus(1), bus(2, "NaN")]), r"\(bus 2\): Pd is missing or not a number"),
        (text(bus=[bus(1), bus(2), bus(2)]), r"\(bus 3\): its number is taken"),
        (text(gencost=[polynomial(10, 0), polynomial("30,5", 0)]), "line 17: .* a comma within a number"),
        (text(gen=[gen(1, "1,200"), gen(2, "1,500")]), "line 9: .* a comma within a number"),
        (text(gencost=[["2,0,0,2,,10,0"]] * 2), "line 16: .* a gap between two commas"),
        (text(gencost=[polynomial(1, 0)]), "gencost has 1 rows, and gen has 2"),
        (text(gencost=[polynomial(1, 0, 0, 0, 0)] * 2), "degree 4"),
        (text(gencost=[piecewise((0, 0), (10, 300), (20, 400))] * 2), "not convex: .* at 10 MW"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_mistakes_are_named(tmp_path, content, message):
    with pytest.raises(eg.InputError, match=message):
        read(tmp_path, content)


def test_the_limit_on_size(tmp_path, monkeypatch):
    monkeypatch.setenv("EQUIGRID_MAX_FILE_MB", "0.0001")
    with pytest.raises(eg.InputError, match="EQUIGRID_MAX_FILE_MB"):
        read(tmp_path, PLAIN)


RICH = text(
    bus=[bus(1, kind=3), bus(2, 100), bus(3, 5, kind=3)],
    branch=[branch(1, 2, rating=60, angles=(-9, 9)), branch(2, 1, tap=1.1, shift=1)],
    gencost=[polynomial(0.1, 10, 0), piecewise((0, 0), (50, 1000), (90, 3000))],
    dcline=[dcline(1, 3, 0, 10, 1, 0.1)],
    dclinecost=[polynomial(1, 0)],
)
PIECES = [*"[]{}();,'\"%=\n\0é-", "...", "%{\n", "", "mpc.gen_name = {'a'; 'b'};", "mpc.dcline = [];"]
NUMBERS = ["0", "-1", "2", "4", "0.5", "Inf", "-Inf", "NaN", "1e308", "1e-320", "1e29", "1/0"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_gives_an_answer_or_our_own_error(tmp_path, seed):
    rng, outcomes = random.Random(seed), set()
    for attempt in range(100):
        words = re.split(r"(\s)", RICH)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(0, len(words), 2)
            words[at] = (
                rng.choice(NUMBERS)
                if rng.random() < 0.75
                else rng.choice(["", words[at]]) + rng.choice(PIECES)
            )
        try:
            model = read(tmp_path, "".join(words), rng.choice(["matpower", "series"])).model()
            outcomes.add(model.solve().status if attempt % 10 == 0 else "read")
        except eg.EquigridError:
            outcomes.add("refused")
    assert {"read", "refused"} <= outcomes
