import numpy as np
import pandas as pd

from equigrid.files.text.csv_writer import write_by_period, write_csv


def test_every_float_reads_back_exactly(tmp_path):
    values = np.frombuffer(np.random.default_rng(0).bytes(8 * 6000))
    values = np.append(values[np.isfinite(values)][:5000], 10.0 ** np.arange(-25, 25)).reshape(-1, 10)
    write_csv(pd.DataFrame(values), tmp_path / "a.csv")
    rows = (tmp_path / "a.csv").read_text().splitlines()[1:]
    assert [[float(cell) for cell in row.split(",")] for row in rows] == values.tolist()


def test_floats_stand_among_text_blanks_and_infinities(tmp_path):
    frame = pd.DataFrame(
        {
            "a": [10.0, np.nan, -np.inf],
            "b": [-0.0, 100.05, np.nan],
            "name": ["1.0,null", None, "=x"],
            "c": [np.nan, 20.0, np.inf],
        }
    )
    write_csv(frame, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == 'a,b,name,c\n10,0,"1.0,null",\n,100.05,,20\n-inf,,\'=x,inf\n'
    write_csv(frame[["c"]], tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == 'c\n""\n20\ninf\n'
    write_csv(frame[:0], tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "a,b,name,c\n"


def test_each_table_keeps_its_own_periods(tmp_path):
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    write_by_period(
        {
            tmp_path / "a.csv": pd.DataFrame({"x": [1.5, 2.0]}, hours),
            tmp_path / "b.csv": pd.DataFrame(index=["day", "night"]),
        }
    )
    assert (tmp_path / "a.csv").read_text() == "period,x\n2030-01-01 00:00:00,1.5\n2030-01-01 01:00:00,2\n"
    assert (tmp_path / "b.csv").read_text() == "period\nday\nnight\n"
