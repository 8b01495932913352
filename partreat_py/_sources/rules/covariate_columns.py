"""Whether a covariate is numbers or categories, and which spellings are one category."""

from __future__ import annotations

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import CovariateColumn, Kind
from partreat_py._sources.columns.labels import label_key
from partreat_py._sources.columns.number_cells import ParsedCells
from partreat_py._sources.columns.table import unnumbered
from partreat_py._sources.rules.row_filter import RowFilter


def add_covariate(row_filter: RowFilter, column: str, name: str) -> CovariateColumn:
    """Add a covariate as categories if it is categorical, mostly text or mostly labelled."""
    frame, request = row_filter.frame, row_filter.request
    kind, words = frame.kind(name), frame.value_labels(name)
    if kind is Kind.DATE:
        raise PartreatError(f"Covariate {name!r} holds dates. Convert it to numbers first.")
    if words or not kind.is_number:
        cells, counts, _ = frame.distinct(name)
        if words:
            is_category = sum(cell in words for cell in cells) > len(cells) / 2
        else:
            parsed = ParsedCells(unnumbered(name, cells), request, None)
            is_category = kind is Kind.CATEGORY or parsed.is_mostly_text(counts)
        if is_category:
            keys = [label_key(words.get(cell, cell)) for cell in cells]
            absent = {"", *map(label_key, request.missing)}
            places = np.unique(keys, return_inverse=True)[1].tolist()
            codes = [
                (c, k) for c, key, k in zip(cells, keys, places, strict=True) if key not in absent
            ]
            row_filter.frame = frame.with_codes(column, name, codes)
            return CovariateColumn(name, column, is_category=True)
    row_filter.frame = frame.with_numbers(column, name)
    return CovariateColumn(name, column, is_category=False)
