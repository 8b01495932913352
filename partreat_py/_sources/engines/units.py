"""Turn an engine's rows into units, by the rules that hold in memory.

The columns are `arm` and `y`; `x0`, `x1` for the covariates; and `unit`, `cluster`, `s0`, `s1`.
"""

from __future__ import annotations

from functools import reduce
from operator import and_
from typing import Any

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError
from partreat_py._design.assignment import require_one_stratum_each
from partreat_py._sources.arms import ONLY_ARM, require_whole, summed_units, varying_error
from partreat_py._sources.columns.cells import ParsedCells, absent_ids, category_key, missing_codes
from partreat_py._sources.columns.table import Column
from partreat_py._sources.engines import remote as engine
from partreat_py._sources.engines.remote import Frame, Remote, among
from partreat_py._sources.ledger import Ledger, Reason
from partreat_py._sources.request import Request

_FIRST_IDS = 10_000


def id_columns(request: Request) -> dict[str, str]:
    """Return the user's name of each id column."""
    named = {"unit": request.unit, "cluster": request.cluster}
    named |= {f"s{k}": name for k, name in enumerate(request.strata)}
    return {plain: name for plain, name in named.items() if name is not None}


def described(remote: Remote, request: Request) -> tuple[Frame, dict[str, bool]]:
    """Add every column but the outcome; return also whether each covariate is categorical."""
    arm = nw.lit(ONLY_ARM) if request.arm is None else nw.col(remote.names[request.arm])
    if request.arm is not None and remote.frame.collect_schema()[remote.names[request.arm]] in (
        nw.Categorical,
        nw.Enum,
    ):
        arm = arm.cast(nw.String)
    columns, categories = {"arm": arm}, {}
    for k, name in enumerate(request.covariates):
        categories[f"x{k}"] = not remote.is_numeric(name)
        make = _categories if categories[f"x{k}"] else Remote.numbers
        columns[f"x{k}"] = make(remote, name, request)
    for plain, name in id_columns(request).items():
        ids = nw.col(remote.names[name])
        if remote.is_numeric(name):
            columns[plain] = nw.when(~remote.numbers(name, request).is_null()).then(ids)
            if not (
                missing_codes(request)
                or remote.frame.collect_schema()[remote.names[name]].is_float()
            ):
                columns[plain] = ids
        else:
            text = ids.cast(nw.String).str.strip_chars()
            absent = absent_ids(request, among_numbers=_are_numbers(remote.frame, text))
            columns[plain] = nw.when(~text.is_in(sorted(absent))).then(text)
    return remote.frame.with_columns(**columns), categories


def _are_numbers(frame: Frame, text: nw.Expr) -> bool:
    """Tell whether most of the first cells of a text column are digits."""
    digits = nw.col("id").str.contains(r"^-?[0-9.]+$").cast(nw.Float64)
    seen = frame.select(id=text).head(_FIRST_IDS).filter(~nw.col("id").is_in(["", "NA", "."]))
    return bool((engine.fetch(seen.select(digits.mean())).iloc[0].item() or 0) > 0.5)


def _categories(remote: Remote, name: str, request: Request) -> nw.Expr:
    """Return a text covariate with one spelling per category, and null for a missing one."""
    kind, text = (
        remote.frame.collect_schema()[remote.names[name]],
        nw.col(remote.names[name]).cast(nw.String),
    )
    if kind.is_temporal() and kind != nw.Date:
        raise PartreatError(f"Covariate {name!r} holds dates. Convert it to numbers first.")
    seen = engine.fetch(
        remote.frame.select(cell=text).drop_nulls().group_by("cell").agg(n=nw.len())
    )
    cells = ParsedCells(Column(name, seen["cell"]), request, None)
    if kind == nw.String and not cells.is_mostly_text(seen["n"].to_numpy(np.float64)):
        return remote.numbers(name, request)
    keys = pd.Series([category_key(cell, request) for cell in seen["cell"]], dtype=object)
    usual = seen["cell"].groupby(keys).transform("first")
    for cell, spelling in zip(seen["cell"][keys != ""], usual[keys != ""], strict=True):
        if cell != spelling:
            is_other = nw.col(remote.names[name]).cast(nw.String) == nw.lit(cell)
            text = nw.when(is_other).then(nw.lit(spelling)).otherwise(text)
    absent = seen["cell"][keys == ""].tolist()
    return nw.when(~text.is_in(absent)).then(text) if absent else text


def _one(query: Frame) -> dict[str, int]:
    return {name: int(cells[0] or 0) for name, cells in engine.fetch(query).to_dict("list").items()}  # type: ignore[misc]


def _differs(column: str) -> nw.Expr:
    return (nw.col(f"{column}_least") != nw.col(f"{column}_most")).fill_null(False)


def _ranges(columns: list[str]) -> dict[str, nw.Expr]:
    least = {f"{name}_least": nw.col(name).min() for name in columns}
    return least | {f"{name}_most": nw.col(name).max() for name in columns}


def as_units(
    frame: Frame,
    places: dict[Any, int],
    categories: dict[str, bool],
    request: Request,
    ledger: Ledger,
) -> tuple[Frame, Ledger, dict[int, int], tuple[Diagnostic, ...]]:
    """Keep the units assigned whole, with `arm` as a place; count each arm's clusters too."""
    place: Any = nw.lit(-1)
    for k in set(places.values()):
        cells = [cell for cell, own in places.items() if own == k]
        place = nw.when(among("arm", cells)).then(nw.lit(k)).otherwise(place)
    ids = id_columns(request)
    frame = frame.select("y", *categories, *ids, arm=place).filter(nw.col("arm") >= 0)
    if not ids:
        return frame, ledger, {}, ()
    frame = frame.filter(reduce(and_, (~nw.col(name).is_null() for name in ids)))
    ledger = ledger.less(Reason.NO_ID, ledger.used - _one(frame.select(n=nw.len()))["n"])
    for name in (name for name in ids if name in ("unit", "cluster")):
        groups = frame.group_by(name).agg(n=nw.len(), **_ranges(["arm"])).filter(_differs("arm"))
        if split := _one(groups.select(nw.col("n").sum()))["n"]:
            require_whole(ids[name], split, ledger.used)
            frame = frame.join(groups.select(name), on=name, how="anti")
            ledger = ledger.less(Reason.SEVERAL_ARMS, split)
    notes: tuple[Diagnostic, ...] = ()
    if "unit" in ids:
        names = ids | dict(zip(categories, request.covariates, strict=True))
        others = [name for name in names if name != "unit"]
        frame = frame.group_by("unit").agg(
            nw.col("y").sum(), nw.col("arm").min(), present=nw.col("y").count(), **_ranges(others)
        )
        varying = {name: _differs(name).cast(nw.Int64).sum() for name in others}
        found = _one(frame.select(nw.col("present").sum(), units=nw.len(), **varying))
        for name in (name for name in others if found[name]):
            raise varying_error(names[name], ids["unit"])
        notes = (summed_units(request, ledger.used, found["units"]),)
        ledger = ledger.less(Reason.NO_OUTCOME, ledger.used - found["present"])
        y = nw.when(nw.col("present") > 0).then(nw.col("y"))
        frame = frame.select("arm", y=y, **{name: nw.col(f"{name}_least") for name in others})
    if "cluster" not in ids:
        return frame, ledger, {}, notes
    strata = [name for name in ids if name.startswith("s")]
    groups = frame.group_by("arm", "cluster").agg(n=nw.len(), **_ranges(strata))
    spanning = nw.any_horizontal(*map(_differs, strata), nw.col("n") < 0, ignore_nulls=False)
    groups = groups.with_columns(spans=spanning.cast(nw.Int64))
    counts = engine.fetch(groups.group_by("arm").agg(nw.col("spans").sum(), n=nw.len()))
    require_one_stratum_each(int(counts["spans"].sum()))
    return frame, ledger, dict(zip(counts["arm"], map(int, counts["n"]), strict=True)), notes
