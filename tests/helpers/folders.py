"""A small case folder whose answer is plain: the line is full, so each node's own plant sets its price."""

import pytest

import equigrid as eg
from equigrid.errors import InputError

FILES = {
    "case.toml": 'format = 1\nname = "Små"\n\n[scenarios.taxed]\ncarbon.price = 20\n',
    "periods.csv": "period,weight,town,wind\n1,2,1200.5,0.25\n2,3,1500,0.5\n",
    "nodes.csv": "name\nnorth\nMalmö\n",
    "lines.csv": "name,from,to,capacity\nlink,north,Malmö,100\n",
    "firms.csv": "name,conduct\nfjord,competitive\nember,\n",
    "generators.csv": (
        "name,firm,node,technology,capacity,marginal_cost,emission_rate,availability\n"
        "dam,fjord,north,hydro,1500.5,5,,\n"
        "ccgt,ember,Malmö,gas,2000,45.5,0.5,\n"
        "mill,,Malmö,wind,200,,,wind\n"
    ),
    "consumers.csv": "name,node,load\nvillage,north,50\ncity,Malmö,town\n",
}
PRICES = {"north": 5, "Malmö": 45.5}
GAS = 2 * (1200.5 - 100 - 50) + 3 * (1500 - 100 - 100)


def write_folder(folder, **files):
    """The case, with some files replaced: by text, bytes, an (old, new) edit, or None for no file."""
    folder.mkdir(exist_ok=True)
    named = {
        "case.toml" if name == "case" else name if "." in name else f"{name}.csv": f
        for name, f in files.items()
    }
    for name, content in (FILES | named).items():
        if isinstance(content, tuple):
            assert content[0] in FILES[name]
            content = FILES[name].replace(*content)
        if content is not None:
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def prices(case):
    return case.model().solve().summary()["prices"]


def mistakes(source, changes=None):
    """The messages with which a case is refused."""
    with pytest.raises(InputError) as refusal:
        eg.read_case(source).with_changes(changes).model()
    return [str(mistake) for mistake in refusal.value.mistakes]
