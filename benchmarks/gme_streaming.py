"""Peak memory while reading 500 MB of synthetic offers, as a TR01_ table and as zipped XML.

    python benchmarks/gme_streaming.py [MEGABYTES]

Each file is read in a process of its own, on Linux or macOS.
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

READ = """
import json, resource, sys, time, equigrid
offers = equigrid.read_gme(sys.argv[1]).offers
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
print(json.dumps([len(offers), offers["quantity"].sum(), peak, time.process_time()]))
"""


def one_day() -> pd.DataFrame:
    """All rows are valid day-ahead offers, which is the worst case: none can be dropped."""
    rng, count = np.random.default_rng(0), 48_000
    quantity, price = rng.lognormal(2, 1.5, count).round(3), rng.uniform(0, 300, count).round(2)
    columns = {
        "PURPOSE_CD": rng.choice(["OFF", "BID"], count),
        "TYPE_CD": "REG",
        "STATUS_CD": "ACC",
        "MARKET_CD": "MGP",
        "UNIT_REFERENCE_NO": [f"SYNTHETIC_{i // 24}" for i in range(count)],
        "INTERVAL_NO": np.arange(count) % 24 + 1,
        "BID_OFFER_DATE_DT": "DAY",
        "TRANSACTION_REFERENCE_NO": rng.integers(10**14, 10**15, count),
        "QUANTITY_NO": quantity,
        "AWARDED_QUANTITY_NO": quantity,
        "ENERGY_PRICE_NO": price,
        "MERIT_ORDER_NO": np.arange(count),
        "ADJ_QUANTITY_NO": quantity,
        "ZONE_CD": rng.choice(["NORD", "CSUD", "SICI"], count),
        "AWARDED_PRICE_NO": 61.25,
        "OPERATORE": "SYNTHETIC SPA",
        "SUBMITTED_DT": 20300331055628457,
    }
    return pd.DataFrame(columns)


def fill(file: IO[bytes], head: str, day: str, tail: str, size: float) -> int:
    """Write days until the file has this many bytes, and give their number."""
    dates = pd.date_range("2030-04-01", periods=int(size // len(day)) + 1).strftime("%Y%m%d")
    file.write(head.encode())
    for date in dates:
        file.write(day.replace("DAY", date).encode())
    file.write(tail.encode())
    return len(dates)


def table(path: Path, offers: pd.DataFrame, size: float) -> int:
    head, _, day = offers.add_prefix("TR01_").to_csv(index=False).partition("\n")
    with path.open("wb") as file:
        return fill(file, head + "\n", day, "", size)


def archive(path: Path, offers: pd.DataFrame, size: float) -> int:
    record = (
        "<OfferteOperatori>\n" + "".join(f"  <{c}>{{}}</{c}>\n" for c in offers) + "</OfferteOperatori>\n"
    )
    day = "".join(record.format(*row) for row in offers.itertuples(index=False))
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped,
        zipped.open("a.xml", "w") as file,
    ):
        return fill(file, "<NewDataSet>", day, "</NewDataSet>", size)


def main() -> None:
    megabytes, offers = float(sys.argv[1]) if sys.argv[1:] else 500, one_day()
    writers: dict[str, Callable[..., int]] = {"offers.csv": table, "offers.zip": archive}
    for name, write in writers.items():
        with tempfile.TemporaryDirectory() as folder:
            days = write(path := Path(folder, name), offers, megabytes * 1e6)
            output = subprocess.run(
                [sys.executable, "-c", READ, path], check=True, stdout=subprocess.PIPE
            ).stdout
        rows, quantity, peak, seconds = json.loads(output)
        print(f"{name}, {megabytes:g} MB: {rows:,} offers, peak {peak:.0f} MB, {seconds:.0f} s of CPU")
        assert rows == days * len(offers) and np.isclose(quantity, days * offers["QUANTITY_NO"].sum())
        assert peak < 1000


if __name__ == "__main__":
    main()
