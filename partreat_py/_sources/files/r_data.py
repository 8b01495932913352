"""Read one data frame of an R file, converting only the columns that are needed."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, Literal

import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.extras import require
from partreat_py._sources.columns.names import choose_table
from partreat_py._sources.columns.table import Column, ColumnTable, stored, table_of
from partreat_py._sources.request import Request

_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}


def read_r(stream: IO[bytes], request: Request) -> ColumnTable:
    """Read the data frame of an .rds file, or the one of an .RData file that has the columns."""
    rdata = require("rdata", "rdata", "Reading R data")
    with warnings.catch_warnings():
        # They concern classes such as tibble, which is read as the data frame it is.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(stream.read())
        file = _File(rdata, parsed)
        objects = dict(_pairs(parsed.object)) or {"data": parsed.object}
        frames = {n: item for n, item in objects.items() if "data.frame" in file.get(item, "class")}
        heads = {name: [file.get(frame, "names")] for name, frame in frames.items()}
        name = choose_table(heads, request.columns, request.table, "data frame")
        vectors = frames[name].value
        return table_of(request, heads[name][0], lambda n, k, rows: file.column(n, vectors[k]))


def _pairs(item: Any) -> Iterator[tuple[str, Any]]:
    """Walk a pairlist, which holds a workspace's objects or an object's attributes."""
    while item is not None and item.info.type.name == "LIST":
        symbol = item.tag.referenced_object or item.tag
        yield symbol.value.value.decode(errors="replace"), item.value[0]
        item = item.value[1]


class _File:
    def __init__(self, rdata: Any, parsed: Any) -> None:
        self._rdata, self._parsed = rdata, parsed

    def _bare(self, item: Any) -> Any:
        """Convert a vector without its attributes."""
        bare = self._rdata.parser.RObject(item.info, item.value, None)
        bare.info = type(item.info)(**vars(item.info) | {"attributes": False, "object": False})
        return self._rdata.conversion.convert(
            self._rdata.parser.RData(self._parsed.versions, self._parsed.extra, bare)
        )

    def get(self, item: Any, attribute: str) -> list[Any]:
        found = dict(_pairs(item.attributes)).get(attribute)
        return [] if found is None else list(self._bare(found).tolist())

    def column(self, name: str, item: Any) -> Column:
        classes, shape = self.get(item, "class"), self.get(item, "dim")
        if item.info.type.name not in ("LGL", "INT", "REAL", "STR") or np.prod(shape[1:]) > 1:
            raise PartreatError(f"Column {name!r} is a list or a matrix. Give each row one value.")
        values = self._bare(item)
        series = pd.Series(np.ma.getdata(values)).mask(np.ma.getmaskarray(values))
        if "factor" in classes:
            codes = np.asarray(series.fillna(0), np.intp) - 1
            return stored(
                name,
                np.array([*self.get(item, "levels"), None], object)[codes],
                is_categorical=True,
            )
        if "integer64" in classes:
            whole = np.ascontiguousarray(values, np.float64).view(np.int64)
            return stored(name, pd.arrays.IntegerArray(whole, whole == -(2**63)))
        if "difftime" in classes:
            return stored(name, series * _SECONDS[self.get(item, "units")[0]], unit="seconds")
        if {"Date", "POSIXct"} & set(classes):
            return stored(name, _dates(series, "D" if "Date" in classes else "s"))
        # The attributes of haven's labelled vectors.
        series = series.mask(series.isin(self.get(item, "na_values")))
        if declared := self.get(item, "na_range"):
            series = series.mask(series.between(*declared))
        labelled = dict(_pairs(item.attributes)).get("labels")
        words = [] if labelled is None else self.get(labelled, "names")
        return stored(name, series, labels=dict(zip(self.get(item, "labels"), words, strict=False)))


def _dates(since_1970: pd.Series[float], unit: Literal["D", "s"]) -> Any:
    """Convert R's days or seconds. An infinite one, as min() of none gives, becomes a far one."""
    with suppress(OverflowError, ValueError):
        return pd.to_datetime(since_1970, unit=unit)
    microseconds = since_1970.to_numpy(float) * (86_400e6 if unit == "D" else 1e6)
    return microseconds.clip(-(2.0**62), 2.0**62).astype("datetime64[us]")
