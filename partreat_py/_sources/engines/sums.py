"""Have an engine take the sums from which linear estimates follow, under any design."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import narwhals as nw
import numpy as np
import pandas as pd

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import infinite_error
from partreat_py._base.types import Floats
from partreat_py._design.assignment import lone_strata
from partreat_py._design.covariates import MOST_INDICATORS
from partreat_py._design.moments import Cells, Moments
from partreat_py._design.terms import Measured, Term
from partreat_py._models.experiment import Experiment
from partreat_py._samples.outcomes import Outcomes
from partreat_py._sources.engines import remote as engine
from partreat_py._sources.engines.remote import Frame, Remote
from partreat_py._sources.request import Request


def engine_trial(
    remote: Remote,
    frame: Frame,
    categories: dict[str, bool],
    request: Request,
    labels: list[str],
    outcomes: dict[str, Outcomes],
    control: str,
    treated: str,
) -> Experiment:
    """Join two arms with units that stay in the engine."""
    places = [labels.index(control), labels.index(treated)]
    frame = frame.filter(nw.col("arm").is_in(places) & ~nw.col("y").is_null())
    frame = frame.with_columns(z=(nw.col("arm") == places[1]).cast(nw.Float64))
    strata, notes = [f"s{k}" for k in range(len(request.strata))], []
    if strata:
        cells = frame.group_by(strata).agg(n=nw.len(), share=nw.col("z").mean())
        is_lone = (nw.col("share") == 0) | (nw.col("share") == 1)
        lone = is_lone.cast(nw.Int64)
        counts = cells.select(k=lone.sum(), lost=(lone * nw.col("n")).sum(), n=nw.col("n").sum())
        if (found := [int(count) for count in engine.fetch(counts).iloc[0]])[0]:
            notes.append(lone_strata(*found))
            frame = frame.join(cells.filter(~is_lone).select(strata), on=strata, how="semi")
    covariates = dict(zip(categories, request.covariates, strict=True))
    units = EngineUnits(remote, frame, covariates, categories, strata, request.cluster is not None)
    return Experiment.of(outcomes[control], outcomes[treated], units, tuple(notes))


def _numbers(query: Frame) -> pd.DataFrame:
    return engine.fetch(query).astype(np.float64)


@dataclass(frozen=True, eq=False)
class EngineUnits:
    """The rows of two arms, with `z` as the arm; `remote` is held for its connection."""

    remote: Remote
    frame: Frame
    covariates: dict[str, str]
    categories: dict[str, bool]
    strata: list[str]
    is_clustered: bool
    _measured: dict[tuple[Term, ...], Measured] = field(default_factory=dict, init=False)

    @property
    def has_design(self) -> bool:
        return self.is_clustered or bool(self.strata)

    @property
    def is_ratio(self) -> bool:
        return False

    def without(self, outcome: float) -> EngineUnits:
        return replace(self, frame=self.frame.filter(nw.col("y") != outcome))

    def measure(self, terms: Sequence[Term]) -> Measured:
        if (key := tuple(terms)) not in self._measured:
            self._measured[key] = self._measure(terms)
        return self._measured[key]

    def _measure(self, terms: Sequence[Term]) -> Measured:
        frame, offered, absorbed = self.frame, [], {}
        for column, name in self.covariates.items():
            if not self.categories[column]:
                offered += [(name, *pair) for pair in self._numeric_terms(column, name)]
                continue
            frame = frame.with_columns(nw.col(column).fill_null(""))
            levels = engine.fetch(frame.group_by(column).agg(n=nw.len())).sort_values(column)
            if len(levels) <= MOST_INDICATORS:
                shares = levels["n"].astype(float) / int(levels["n"].sum())
                for level, share in list(zip(levels[column], shares, strict=True))[1:]:
                    indicator = (nw.col(column) == nw.lit(level)).cast(nw.Float64)
                    offered.append(
                        (name, indicator, Term(column, share, (share * (1 - share)) ** 0.5))
                    )
            elif self._varies_within_strata(frame, column):
                absorbed[column] = self._absorbed_df(frame, column)
        pairs = [(nw.col("y"), term) for term in terms] + [(x, term) for _, x, term in offered]
        features = {f"f{k}": term.of(x, nw.Expr.log) for k, (x, term) in enumerate(pairs)}
        frame, names = frame.with_columns(**features), list(features)
        if absorbed:
            frame = frame.with_columns(
                **{f"{n}_taken": nw.lit(0.0).cast(nw.Float64) for n in (*names, "z")}
            )
            for column in absorbed:
                frame = _with_category_means(frame, column, [*names, "z"])
            names += [f"{name}_taken" for name in (*names, "z")]
        return Measured(
            self._moments(frame, names),
            len(terms),
            tuple((name, term) for name, _, term in offered),
            tuple(self.covariates[column] for column in absorbed),
            sum(absorbed.values()),
        )

    def _numeric_terms(self, column: str, name: str) -> list[tuple[nw.Expr, Term]]:
        x, logs = nw.col(column), nw.col("logs")
        is_infinite = (x.abs() == float("inf")).fill_null(False)
        frame = self.frame.with_columns(
            nw.when(~is_infinite).then(x).alias(column),
            logs=nw.when((x > 0) & ~is_infinite).then(x.clip(1e-307, None).log()),
            infinite=is_infinite.cast(nw.Int64),
        )
        summary = {"n": nw.len(), "present": x.count(), "mean": x.mean(), "sd": x.std()}
        summary |= {"least": x.min(), "log_mean": logs.mean(), "log_sd": logs.std()}
        seen = _numbers(frame.select(nw.col("infinite").sum(), **summary)).fillna(0).iloc[0]
        if seen["infinite"]:
            raise infinite_error(f"Covariate {name!r}", int(seen["infinite"]), int(seen["n"]))
        if not seen["present"]:
            raise PartreatError(f"Covariate {name!r} has no values. Leave it out.")
        spread = (float(seen["log_mean"]), float(seen["log_sd"])) if seen["least"] >= 0 else None
        mean = float(seen["mean"])
        sd = float(seen["sd"]) or 1.0
        terms = [Term(column, mean, sd)]
        if spread is not None and spread[1] > 0.3:
            cut = float(np.exp(min(spread[0] + 1.2816 * spread[1], 700)))
            terms += [Term(column, cut, sd, True), Term(column, cut, beyond=True, in_logs=True)]
        found = [(x.fill_null(mean), term) for term in terms]
        if share := float(1 - seen["present"] / seen["n"]):
            found.append(
                (x.is_null().cast(nw.Float64), Term(column, share, (share * (1 - share)) ** 0.5))
            )
        return found

    def _varies_within_strata(self, frame: Frame, column: str) -> bool:
        if not self.strata:
            return True
        ranges = frame.group_by(self.strata).agg(a=nw.col(column).min(), b=nw.col(column).max())
        return not engine.fetch(ranges.filter(nw.col("a") != nw.col("b")).head(1)).empty

    def _absorbed_df(self, frame: Frame, column: str) -> float:
        """Count as `Rows.absorbed_df` does."""
        if not self.is_clustered:
            return float(_numbers(frame.select(nw.col(column).n_unique())).iloc[0].item() - 1)
        n = nw.col("n")
        both = frame.group_by(column, "cluster").agg(n=nw.len()).with_columns(n.cast(nw.Float64))
        both = both.with_columns(terms=n * n / (n.sum().over(column) * n.sum().over("cluster")))
        return float(_numbers(both.select(nw.col("terms").sum())).iloc[0].item() - 1)

    def _moments(self, frame: Frame, names: list[str]) -> Moments:
        """Fetch, for each cell, the sums of the clusters' sums and of their products."""
        keys, k = [*self.strata, "z"], len(names)
        frame = frame.with_columns(n=nw.lit(1.0).cast(nw.Float64))
        columns, extra = [nw.col(name) for name in (*names, "n")], {}
        weighted = columns
        if self.is_clustered:
            sizes = frame.group_by(keys).agg(size=nw.col("n").sum())
            frame = frame.group_by(*keys, "cluster").agg(nw.col(*names, "n").sum())
            share = nw.col("n") / nw.col("size")
            room = nw.when(share < 1).then(1 / (1 - share).clip(1e-300, None)).otherwise(0.0)
            frame = frame.join(sizes, on=keys).with_columns(h=share * share, room=room)
            weighted, b = (
                [column * nw.col("room") for column in columns],
                nw.col("h") * nw.col("room"),
            )
            extra = {"h": nw.col("h"), "b": b, "bb": b * b}
        pairs = list(itertools.combinations_with_replacement(range(k + 1), 2))
        extra |= {f"p{i}_{j}": weighted[i] * columns[j] for i, j in pairs}
        totals = nw.col(*names, "n", *extra).sum()
        found = engine.fetch(frame.with_columns(**extra).group_by(keys).agg(totals, g=nw.len()))
        found["stratum"] = found.groupby(self.strata).ngroup() if self.strata else 0
        found = found[found.groupby("stratum")["z"].transform("size") == 2]
        found = found.sort_values(["stratum", "z"])

        def cells(*wanted: str) -> Floats:
            return found[list(wanted)].to_numpy(np.float64).reshape(-1, 2, len(wanted))

        n = cells("n")[..., 0]
        means, products = cells(*names) / n[..., None], np.zeros((len(n), 2, k + 1, k + 1))
        rows, others = np.array(pairs).T
        products[..., rows, others] = products[..., others, rows] = cells(
            *(f"p{i}_{j}" for i, j in pairs)
        )
        # A cluster's sum of deviations is its sums less its size times the cell's means.
        centring = np.concatenate(
            (np.broadcast_to(np.eye(k), (*n.shape, k, k)), -means[..., None]), -1
        )
        squares = centring @ products @ centring.swapaxes(-1, -2)
        divisors = n * (n if self.is_clustered else np.maximum(n - 1, 1))
        return Cells(
            n,
            cells("g")[..., 0],
            means,
            lambda weights: np.einsum("jz,jzkl->zkl", weights / divisors, squares),
            cells("h", "b", "bb").sum(axis=0).T if self.is_clustered else None,
        ).moments()


def _with_category_means(frame: Frame, column: str, names: list[str]) -> Frame:
    """Add to what is taken from each feature the category means of what is left."""
    left = {f"{name}_left": nw.col(name) - nw.col(f"{name}_taken") for name in names}
    means = frame.with_columns(**left).group_by(column).agg(nw.col(*left).mean())
    taken = {f"{n}_taken": nw.col(f"{n}_taken") + nw.col(f"{n}_left") for n in names}
    return frame.join(means, on=column).with_columns(**taken).drop(*left)
