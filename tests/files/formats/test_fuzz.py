"""Whatever is done to a file or a key, the outcome is a model or our own error."""

import random
import re
import zipfile
from collections import Counter

import pytest

import equigrid as eg
from equigrid.errors import EquigridError
from tests.helpers.folders import FILES, write_folder

TOKENS = [
    *(
        "",
        " ",
        "-1",
        "0",
        "1e999",
        "-inf",
        "nan",
        "1,5",
        "1.000",
        "9" * 400,
        "5%",
        "true",
        "[1, 2]",
        "{}",
        "{a = 1}",
    ),
    *(
        "name",
        "period",
        "weight",
        "town",
        "north",
        "node",
        "capacity",
        "cournot",
        "2030-01-01",
        "31/02/2030",
        'sep="',
    ),
    *(
        '"',
        "'",
        "\n",
        "\r",
        "\0",
        "\t",
        ";",
        ",",
        "#",
        "=",
        "*",
        "[",
        ".",
        "é",
        "\ufeff",
        "٣",
        "²",
        "scenarios",
        "carbon",
    ),
]


def mutated(rng, text):
    """Text with a few cells or lines replaced, repeated or dropped, and now and then a byte."""
    pieces = re.split(r"([,\n=<>\"])", text)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(pieces))
        pieces[at] = rng.choice([rng.choice(TOKENS), rng.choice(TOKENS), rng.choice(pieces), pieces[at] * 2])
    data = bytearray("".join(pieces).encode(rng.choice(["utf-8"] * 8 + ["utf-16"])))
    if data and rng.random() < 0.15:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[: rng.randint(0, len(data))] if rng.random() < 0.05 else data)


def outcome(action):
    try:
        action()
    except EquigridError:
        return "refused"
    return "accepted"


@pytest.mark.parametrize("seed", range(2))
def test_folders(seed, tmp_path):
    rng, outcomes = random.Random(seed), Counter()
    files = FILES | {"storage.csv": "name,node,capacity,volume,inflow\nlake,north,10,100,wind\n"}
    for _ in range(80):
        name = rng.choice(list(files))
        write_folder(tmp_path, **files | {name: mutated(rng, files[name])})
        outcomes[outcome(lambda: eg.read_case(tmp_path).with_changes(scenario="taxed").model())] += 1
    assert outcomes.keys() == {"accepted", "refused"}


@pytest.mark.parametrize("seed", range(2))
def test_changes(seed, tmp_path):
    rng, outcomes = random.Random(seed), Counter()
    case = eg.read_case(write_folder(tmp_path))
    keys = [
        "carbon.cap",
        "name",
        "market.power",
        "firms.mill.strategic",
        "firms.*.conduct",
        "periods.1.weight",
    ]
    keys += ["generators.dam.firm", "generators.node:north.ramp_up", "lines.link.reactance", "nodes.north.x"]
    values = [*TOKENS, None, True, 0, -1, 10**400, float("nan"), [], [1, 2], ["a", None], [[1], [2]]]
    for _ in range(150):
        parts = rng.choice(keys).split(".")
        if rng.random() < 0.3:
            parts[rng.randrange(len(parts))] = rng.choice(TOKENS)
        changes = {".".join(parts): rng.choice(values)}
        outcomes[outcome(lambda changes=changes: case.with_changes(changes).model())] += 1
    assert outcomes.keys() == {"accepted", "refused"}


@pytest.mark.parametrize("kind", ["workbook", "solution"])
def test_archives(kind, tmp_path):
    rng, outcomes = random.Random(0), Counter()
    case = eg.read_case(write_folder(tmp_path / "case"))
    if kind == "workbook":
        eg.write_case(case, path := tmp_path / "case.xlsx")
    else:
        eg.write_solution(case.model().solve(), tmp_path)
        path = tmp_path / "solution.zip"
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(50):
        victim = rng.choice(list(members))
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in members.items():
                archive.writestr(name, mutated(rng, data.decode("latin-1")) if name == victim else data)
        outcomes[
            outcome(lambda: eg.read_case(path).model() if kind == "workbook" else eg.read_solution(path))
        ] += 1
    assert outcomes.keys() == {"accepted", "refused"}
