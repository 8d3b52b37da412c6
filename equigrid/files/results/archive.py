"""Plain data as one zip file: its structure as JSON, and all of its floats as one array.

Nothing in it is pickled, so opening one never runs code.
"""

import dataclasses
import datetime
import json
import zipfile
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
import orjson
import pandas as pd

from equigrid.files.case.schema import STRUCTURE
from equigrid.files.limits import check_archive
from equigrid.framework.deriving.family import PlainSeries

_HEADER, _STRUCTURE, _FLOATS = "header.json", "structure.json", "floats.bin"
_SCALARS = str | int | float
_AS_IN_JSON = {str, float, int, bool, type(None)}


def write_archive(
    path: Path, header: dict[str, Any], content: Any, meanwhile: Callable[[], object] = lambda: None
) -> None:
    """Save `content` under a header that can be read by itself.

    Compressing and writing do not hold the GIL, so a second thread does them while this one does `meanwhile`.
    """
    packer = _Packer()
    structure = orjson.dumps({"content": packer.pack(content), "indexes": packer.indexes})
    with ThreadPoolExecutor(1) as aside:
        written = aside.submit(_write, path, json.dumps(header, default=str), structure, list(packer.floats))
        meanwhile()
    written.result()


def _write(path: Path, header: str, structure: bytes, floats: list[bytes]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_HEADER, header)
        archive.writestr(_STRUCTURE, structure)
        archive.writestr(_FLOATS, b"".join(floats), zipfile.ZIP_STORED)


def read_header(source: IO[bytes], place: str) -> Any:
    with zipfile.ZipFile(source) as archive:
        check_archive(archive, place)
        return json.loads(archive.read(_HEADER))


def read_content(source: Path | IO[bytes]) -> Any:
    """The content. A dataclass comes back as a dict of its fields."""
    with zipfile.ZipFile(source) as archive:
        structure = json.loads(archive.read(_STRUCTURE))
        unpacker = _Unpacker(np.frombuffer(archive.read(_FLOATS), "<f8"))
    for index in structure["indexes"]:
        unpacker.add_index(index)
    return unpacker.unpack(structure["content"])


class _Packer:
    """Turns a value into JSON, in which each container is a list that starts with its kind."""

    def __init__(self) -> None:
        self.floats: dict[bytes, int] = {}
        self.count = 0
        self.indexes: list[Any] = []
        self._latest: deque[tuple[pd.Index, int]] = deque(maxlen=4)
        self._known: dict[Any, list[tuple[pd.Index, int]]] = {}

    def pack(self, value: Any) -> Any:
        if value.__class__ is str and value.isascii():
            return value
        if isinstance(value, PlainSeries):
            return ["series", self._array(value.values), self._index(value.index), None]
        if value is None or isinstance(value, _SCALARS):
            return _as_json(value)
        if isinstance(value, pd.Series):
            return ["series", self._array(value.to_numpy()), self._index(value.index), self.pack(value.name)]
        if isinstance(value, (dict, Mapping)):
            if value and _AS_IN_JSON.issuperset(map(type, chain(value.values(), value))):
                return ["dict", _as_json(list(value.items()))]
            return ["dict", [(self.pack(key), self.pack(item)) for key, item in value.items()]]
        if isinstance(value, datetime.datetime):
            return ["time", value.isoformat()]
        if isinstance(value, np.number | np.bool_):
            return _as_json(value.item())
        if isinstance(value, list | tuple):
            return ["list" if isinstance(value, list) else "tuple", self._items(value)]
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pd.Index):
            return self._index(value)
        if isinstance(value, pd.DataFrame):
            return [
                "frame",
                self._array(value.to_numpy()),
                self._index(value.index),
                self._index(value.columns),
            ]
        if dataclasses.is_dataclass(value):
            return self.pack({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
        return None if value is pd.NA else _as_json(str(value))

    def _items(self, items: Sequence[Any]) -> Any:
        if _AS_IN_JSON.issuperset(map(type, items)):
            return _as_json(items)
        return list(map(self.pack, items))

    def _array(self, array: np.ndarray) -> list[Any]:
        """Each distinct array of floats is stored once: many are all zeros, or repeat another."""
        if array.dtype.kind != "f":
            return ["objects", self._items(array.ravel().tolist()), array.shape]
        start = self.floats.setdefault(array.astype("<f8", copy=False).tobytes(), self.count)
        if start == self.count:
            self.count += array.size
        return ["floats", start, array.shape]

    def _index(self, index: pd.Index) -> list[Any]:
        """Each distinct index is stored once: nearly every series has that of the periods."""
        for other, position in self._latest:
            if other is index or (other.is_(index) and other.names == index.names):
                return ["index", position]
        self._latest.appendleft((index, position := self._stored(index)))
        return ["index", position]

    def _stored(self, index: pd.Index) -> int:
        alike = self._known.setdefault((len(index), tuple(index.names), *index[:1]), [])
        position = next((at for other, at in alike if other.is_(index) or other.equals(index)), None)
        if position is None and isinstance(index, pd.MultiIndex) and set(index.names) & set(STRUCTURE):
            levels = [self._index(index.get_level_values(level)) for level in range(index.nlevels)]
            alike.append((index, position := len(self.indexes)))
            self.indexes.append(["levels", *levels])
        elif position is None:
            alike.append((index, position := len(self.indexes)))
            zone = getattr(index, "tz", None)
            labels = index.tz_convert("UTC") if zone else index
            self.indexes.append(
                [self.pack(labels.tolist()), self.pack(list(index.names)), zone and str(zone)]
            )
        return position


def _as_json(plain: Any) -> orjson.Fragment:
    """orjson is far quicker than json, but spells NaN and infinity as null, and refuses some values."""
    try:
        if b"null" not in (text := orjson.dumps(plain)):
            return orjson.Fragment(text.decode())  # its own bytes keep several kB, however short
    except orjson.JSONEncodeError:
        pass
    return orjson.Fragment(json.dumps(plain, separators=(",", ":")))


class _Unpacker:
    def __init__(self, floats: np.ndarray) -> None:
        self.floats = floats
        self.indexes: list[pd.Index] = []

    def add_index(self, packed: list[Any]) -> None:
        if packed[0] == "levels":  # each by itself, so that timestamps keep their zone
            self.indexes.append(pd.MultiIndex.from_arrays(list(map(self.unpack, packed[1:]))))
            return
        labels, names, zone = map(self.unpack, packed)
        if len(names) > 1:
            self.indexes.append(pd.MultiIndex.from_tuples(labels, names=names))
        else:
            index = pd.Index(labels, name=names[0], tupleize_cols=False)
            self.indexes.append(index.tz_convert(zone) if zone else index)

    def unpack(self, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        match value:
            case ["time", text]:
                return pd.Timestamp(text)
            case ["dict", pairs]:
                return {self.unpack(key): self.unpack(item) for key, item in pairs}
            case ["list", items]:
                return [self.unpack(item) for item in items]
            case ["tuple", items]:
                return tuple(map(self.unpack, items))
            case ["floats", start, shape]:
                return self.floats[start : start + int(np.prod(shape))].reshape(shape).copy()
            case ["objects", items, shape]:
                return np.fromiter(map(self.unpack, items), object, len(items)).reshape(shape)
            case ["index", position]:
                return self.indexes[position]
            case ["series", array, index, name]:
                series = pd.Series(self.unpack(array), self.unpack(index), name=self.unpack(name))
                return series.infer_objects()
            case ["frame", *parts]:
                return pd.DataFrame(*map(self.unpack, parts)).infer_objects()
        raise ValueError(f"unknown kind of value {value[:1]}")
