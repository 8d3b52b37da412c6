"""Small MATPOWER files, written from rows."""

import equigrid as eg


def bus(number, load=0, kind=1, shunt=0, angle=0):
    return [number, kind, load, 0, shunt, 0, 1, 1, angle, 230, 1, 1.1, 0.9]


def gen(at, most, least=0, status=1):
    return [at, 0, 0, 0, 0, 1, 100, status, most, least]


def branch(one, other, x=0.1, rating=0, r=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [one, other, r, x, 0, rating, 0, 0, tap, shift, status, *angles]


def dcline(one, other, least, most, loss0=0, loss1=0, status=1):
    return [one, other, status, 0, 0, 0, 0, 1, 1, least, most, 0, 0, 0, 0, loss0, loss1]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *(number for point in points for number in point)]


# 100 MW of load, with a plant at 10 beyond a line of 60 MW and one at 30 beside it.
TWO_BUSES = {
    "bus": [bus(1, kind=3), bus(2, 100)],
    "gen": [gen(1, 200), gen(2, 200)],
    "branch": [branch(1, 2, rating=60)],
    "gencost": [polynomial(10, 0), polynomial(30, 0)],
}


def text(**tables):
    """The file of `TWO_BUSES`, with some tables replaced."""
    lines = ["function mpc = sample", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in (TWO_BUSES | tables).items():
        lines += [f"mpc.{name} = [", *("\t" + "\t".join(map(str, row)) + ";" for row in rows), "];"]
    return "\n".join(lines) + "\n"


def read(folder, content, dc_model="matpower"):
    path = folder / "sample.m"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return eg.read_case(path, dc_model=dc_model)
