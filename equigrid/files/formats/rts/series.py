"""The day-ahead simulation of RTS-GMLC: its periods, and the series to which its pointers lead."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from equigrid.arrays import Indices, Vector
from equigrid.errors import InputError, suggest
from equigrid.files.formats.rts.listing import Listing, entry, members
from equigrid.files.text.encoding import fold

_SIMULATION = "DAY_AHEAD"
_DAY = pd.Timedelta(days=1)


class DayAhead:
    """The periods, from the start of `Date_From` to the end of the day `Date_To`, and the series in them.

    Each lasts `hours`. `products` are the reserves that it schedules, or None for all. `columns` gathers the
    table of periods.
    """

    def __init__(self, source: Path, notes: list[str]) -> None:
        self._source, self._files = source, dict[Path, tuple[Listing, Indices]]()
        self._terms = Listing.read(entry(source, "simulation_objects.csv"), "Simulation_Parameters")
        resolution = self._term("Period_Resolution")
        seconds = resolution.numbers(_SIMULATION, least=1)[0]
        resolution.refuse([86400 % seconds != 0], _SIMULATION, "it does not divide a day", "Give seconds.")
        self._step, self.hours = pd.Timedelta(seconds=seconds), seconds / 3600
        self._first, self._end = self._date("Date_From"), self._date("Date_To").normalize() + _DAY
        late = self._first >= self._end
        self._term("Date_To").refuse([late], _SIMULATION, "it is before Date_From", "Correct one of them.")
        self._count = (self._end - self._first) // self._step
        scheduled = self._term("Reserve_Products", required=False).text(_SIMULATION, "")
        self.products = members(scheduled[0]) if scheduled else None
        self.columns: dict[str, Vector] = {}

        pointers = Listing.read(entry(source, "timeseries_pointers.csv"), "Simulation")
        simulations = [fold(each) for each in pointers.text("Simulation")]
        unknown = ~np.isin(simulations, (fold(_SIMULATION), "realtime"))
        pointers.refuse(unknown, "Simulation", "there is no such simulation", "Give DAY_AHEAD or REAL_TIME.")
        self._pointers = pointers = pointers.rows([each == fold(_SIMULATION) for each in simulations])
        kinds, things, parameters = map(pointers.text, ("Category", "Object", "Parameter"))
        keys = list(zip(map(fold, kinds), things, map(fold, parameters), strict=True))
        pointers.refuse(pd.Index(keys).duplicated(), "Object", "this series is given twice", "Keep one row.")
        self._waiting = {key: position for position, key in enumerate(keys)}
        self._paths = pointers.text("Data File")
        notes.append(
            f"This is the {_SIMULATION} simulation, solved at once with perfect foresight. REAL_TIME, "
            "Periods_per_Step and the look-ahead are not used. Nor is Scaling Factor: the series are in MW."
        )

    def take(self, category: str, name: str, parameter: str, *aliases: str) -> Vector | None:
        """The series of an object's parameter in MW, if it has one. Its column may be headed by an alias."""
        position = self._waiting.pop((fold(category), name, fold(parameter)), None)
        if position is None:
            return None
        if (path := self._path(position)) not in self._files:
            self._files[path] = (file := Listing.read(path, "Year")), self._positions(file)
        file, positions = self._files[path]
        if file.heading("Period") is None:
            values = np.column_stack([file.numbers(str(k + 1)) for k in range(_DAY // self._step)]).ravel()
        else:
            values = file.numbers(next(filter(file.heading, (name, *aliases)), name))
        return values[positions]

    def cell(self, heading: str, values: Vector | float) -> str | float:
        """What a table holds for these values: the one number, or else the name of a new series."""
        if not np.ptp(values):
            return float(np.max(values))
        self.columns[heading] = np.asarray(values)
        return heading

    def periods(self) -> pd.DataFrame:
        """The table of periods. A pointer that nothing has taken by now is a mistake."""
        for (_, name, _), position in self._waiting.items():
            kind, parameter = (self._pointers.text(column)[position] for column in ("Category", "Parameter"))
            cause = f'there is no {kind} "{name}" whose "{parameter}" can be a series'
            fix = (
                "Correct the row, or remove it. A series may be an Area's MW Load, a Reserve's Requirement, "
                "a Generator's PMax MW or PMin MW, or the Natural_Inflow of its head storage."
            )
            raise InputError.at(self._pointers.place(position, "Object"), cause, fix)
        times = pd.date_range(self._first, periods=self._count, freq=self._step)
        duration = {} if self.hours == 1 else {"duration": self.hours}
        return pd.DataFrame({"period": times, **duration, **self.columns})

    def time(self, period: int) -> pd.Timestamp:
        """When a period starts."""
        return self._first + period * self._step

    def _term(self, name: str, *, required: bool = True) -> Listing:
        row = self._terms.rows([fold(each) == fold(name) for each in self._terms.names()])
        if required and not len(row):
            raise InputError.at(self._terms.file, f'there is no row "{name}"', "Add it, as it is published.")
        return row

    def _date(self, name: str) -> pd.Timestamp:
        row = self._term(name)
        text = row.text(_SIMULATION)[0]
        for day in ("%m/%d/%y", "%m/%d/%Y", "%Y-%m-%d"):
            for time in ("", " %H:%M", " %H:%M:%S"):
                try:
                    return pd.Timestamp(datetime.strptime(text, day + time))
                except ValueError:
                    continue
        fix = "Write it with the month first, as in 12/31/20 0:00, or as 2020-12-31."
        raise InputError.at(row.place(0, _SIMULATION), f'"{text:.40}" is not a date', fix)

    def _path(self, position: int) -> Path:
        """A pointer leads from SourceData, and never out of the folder that holds that."""
        path, text = self._source.resolve(), self._paths[position]
        root, place = path.parent, self._pointers.place(position, "Data File")
        for part in re.split(r"[\\/]", text):
            path = path.parent if part == ".." else entry(path, part)
        if not path.is_relative_to(root) or text.startswith(("/", "\\")):
            cause = f'"{text}" is outside the folder {root.name}'
            raise InputError.at(place, cause, "Move the file there, and give its path from SourceData.")
        if not path.is_file():
            nearby = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            fix = suggest(path.name, nearby) if nearby else "Keep timeseries_data_files beside SourceData."
            raise InputError.at(place, f'there is no file "{text}"', fix)
        return path

    def _positions(self, file: Listing) -> Indices:
        """Where each period is among a file's values. It has a row for each period, or one for each day."""
        parts = {part.lower(): file.numbers(part) for part in ("Year", "Month", "Day")}
        whole = pd.DataFrame(parts).clip(upper=9999)
        days = pd.DatetimeIndex(pd.to_datetime(whole.astype(int), errors="coerce"))
        faulty = days.isna() | (whole % 1 != 0).any(axis=1).to_numpy()
        file.refuse(faulty, "Day", "there is no such day", "Correct the year, the month or the day.")
        each_day = _DAY // self._step
        if file.heading("Period") is None:
            rows, steps = np.divmod(np.arange(len(file) * each_day), each_day)
            beyond = [file.heading(str(each_day + 1)) is not None]
        else:
            rows, steps = np.arange(len(file)), file.numbers("Period", least=1) - 1
            beyond = ((steps >= each_day) | (steps % 1 != 0)).tolist()
        fix = "Correct it, or Period_Resolution in simulation_objects.csv."
        file.refuse(beyond, "Period", f"a day has the periods 1 to {each_day}", fix)
        times = days[rows] + pd.to_timedelta(steps * self._step.total_seconds(), unit="s")
        again = np.isin(np.arange(len(file)), rows[times.duplicated()])
        file.refuse(again, "Day", "this time is given twice", "Keep one row.")
        # One period more than the file holds is enough to find the first that it lacks.
        wanted = pd.date_range(self._first, periods=min(self._count, len(times) + 1), freq=self._step)
        positions = times.get_indexer(wanted)
        if len(missing := wanted[positions < 0]):
            fix = "Add the rows, or change Date_From and Date_To in simulation_objects.csv."
            raise InputError.at(file.file, f"it has no value for {missing[0]}", fix)
        return positions
