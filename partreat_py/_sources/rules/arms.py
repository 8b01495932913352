"""Give each row the code of its arm."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from partreat_py._base.errors import PartreatError
from partreat_py._sources.backend import Frame
from partreat_py._sources.columns.labels import (
    find_label,
    in_order,
    label_of,
    labels_of,
    no_match_error,
    require_few_labels,
)
from partreat_py._sources.request import Request

ONLY_ARM = "all"
# With so many different cells, a column has too many arms however they are spelt.
_MOST_CELLS = 10_000


class ArmCodes(NamedTuple):
    """The label and the rows of each code, and the rows that have none.

    `aliases` has other names of the arms: the codes of a statistical file, and pooled arms.
    `pool_sizes` counts the arms that each pool joins.
    """

    labels: list[str]
    sizes: list[int]
    missing: int = 0
    aliases: Mapping[str, str] = {}
    pool_sizes: Mapping[str, int] = {}


def with_arms(frame: Frame, request: Request) -> tuple[Frame, ArmCodes]:
    """Add the working column "arm". Without an arm column, all rows are one arm."""
    if request.arm is None:
        frame = frame.assign(arm=frame.constant(0))
        rows = frame.aggregate([], n=("rows", "arm")).fetch("n")["n"].iloc[0]
        return frame, ArmCodes([ONLY_ARM], [int(rows)])
    cells, counts, missing = frame.distinct(request.arm, most=_MOST_CELLS)
    words = frame.value_labels(request.arm)
    require_few_labels([words.get(cell, cell) for cell in cells], request.arm)
    labels = labels_of(cells, counts.tolist(), words, request.missing)
    aliases = {label_of(code): label_of(word) for code, word in words.items()}
    pool_of = _pools(in_order(labels), aliases, request)
    labels = [pool_of.get(label, label) for label in labels]
    order = in_order(labels)
    codes = [(c, order.index(label)) for c, label in zip(cells, labels, strict=True) if label]
    sizes = [int(counts[np.array(labels) == label].sum()) for label in order]
    aliases = {code: pool_of.get(label, label) for code, label in aliases.items()} | pool_of
    pool_sizes = {pool: list(pool_of.values()).count(pool) for pool in pool_of.values()}
    missing += int(counts.sum()) - sum(sizes)
    return frame.with_codes("arm", request.arm, codes), ArmCodes(
        order, sizes, missing, aliases, pool_sizes
    )


def _pools(labels: Sequence[str], aliases: Mapping[str, str], request: Request) -> dict[str, str]:
    """Return the pool of each arm that is in one."""
    pool_of: dict[str, str] = {}
    for name, members in request.pool.items():
        if not (members and label_of(name)):
            raise PartreatError(f"The pool {name!r} needs a name and some arms. Give it both.")
        for member in members:
            label = _arm_named(member, labels, aliases, request)
            if pool_of.setdefault(label, label_of(name)) != label_of(name):
                raise PartreatError(f"Arm {label!r} is in two pools. Keep it in one.")
    for name in request.pool:
        if find_label(name, [label for label in labels if label not in pool_of]) is not None:
            raise PartreatError(
                f"The pool {name!r} has the name of an arm that is not in it. Add that arm to the "
                "pool, or give the pool another name."
            )
    return pool_of


def _arm_named(
    wanted: Any, labels: Sequence[str], aliases: Mapping[str, str], request: Request
) -> str:
    label = find_label(wanted, labels) or find_label(aliases.get(label_of(wanted), ""), labels)
    if label is None:
        raise no_match_error(wanted, labels, request.arm or "")
    return label
