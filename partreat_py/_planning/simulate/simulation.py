"""The result of `simulate`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._planning.power.variance_model import MEAN
from partreat_py._planning.shapes import NONE
from partreat_py._planning.simulate.recommendation import recommendation, recommended
from partreat_py._planning.simulate.simulation_run import SimulationRun
from partreat_py._planning.simulate.simulation_text import as_text
from partreat_py._render.document import saved

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Simulation:
    """How each method did in experiments drawn from past data. `simulate` makes one.

    Examples
    --------
    >>> from partreat_py import simulate
    >>> past = {"bought": np.arange(2000) < 200}
    >>> simulation = simulate(past, outcome="bought", lift=0.3, draws=50, rng=0)
    >>> "There is nothing to gain" in simulation.to_dict()["recommendations"][0]["text"]
    True
    >>> simulation.to_pandas()["shape"].unique().tolist()
    ['none', 'new buyers']
    >>> simulation.to_dict()["recommendations"][0]["n_control"]
    1000
    >>> len(simulation.plot().axes), simulation.to_html()[:15]
    (3, '<!doctype html>')
    """

    def __init__(self, rehearsals: Sequence[SimulationRun]) -> None:
        self._rehearsals = tuple(rehearsals)

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Every finding about the data and the mock experiments."""
        return tuple(dict.fromkeys(note for own in self._rehearsals for note in own.notes))

    def to_dict(self) -> dict[str, Any]:
        """Return the object that ``partreat simulate --json`` prints.

        Returns
        -------
        dict
            `recommendations` has, per outcome, the `method` to use (None if none held), the advice
            as `text`, and the sizes. `results` has the rows of `to_pandas`.
        """
        script = self._rehearsals[0].script
        return {
            "recommendations": [_recommendation(own) for own in self._rehearsals],
            "results": [row for own in self._rehearsals for row in _rows(own)],
            "diagnostics": [
                vars(note) | {"outcome": own.outcome}
                for own in self._rehearsals
                for note in own.notes
            ],
            "draws": script.draws,
            "confidence_level": script.rule.level,
            "alternative": script.rule.alternative,
            "sequential": script.sequential,
        }

    def to_pandas(self) -> pd.DataFrame:
        """Return the results as a table.

        Returns
        -------
        pandas.DataFrame
            A row per `outcome`, `method` and `shape`, with the true `lift` and `effect`.
            `coverage` is the share of intervals that held that effect, and `rejections` the share
            of tests that rejected: false alarms under the shape "none", and otherwise power.
            `error_ratio` is the mean squared error over the mean's. Each has its Monte Carlo error
            in a column that ends in ``_se``. `refusals` is the share of mocks without an estimate.
        """
        import pandas as pd

        frame = pd.DataFrame(self.to_dict()["results"])
        return frame.astype(dict.fromkeys(("lift", "error_ratio", "error_ratio_se"), float))

    def summary(self) -> str:
        """Return the recommendation and the tables as text.

        Returns
        -------
        str
        """
        return simulation_text(self)

    def plot(self) -> Figure:
        """Draw each method's rejections, coverage and squared error under each shape.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from matplotlib import pyplot

        from partreat_py._planning.simulate.simulation_page import draw

        return draw(pyplot.figure(), self._rehearsals)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Make one self-contained page with the recommendation, the tables and the picture.

        Parameters
        ----------
        path : path, optional
            Where to write the page.

        Returns
        -------
        str
            The page.
        """
        from partreat_py._planning.simulate.simulation_page import page_of

        return saved(page_of(self._rehearsals), path)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from partreat_py._planning.simulate.simulation_page import fragment_of

        return fragment_of(self._rehearsals)


def simulation_text(simulation: Simulation, reword: Callable[[str], str] = str) -> str:
    """Return the summary with its messages reworded, as the command prints it."""
    return "\n\n\n".join(as_text(own, reword) for own in simulation._rehearsals)


def _recommendation(rehearsal: SimulationRun) -> dict[str, Any]:
    return {
        "outcome": rehearsal.outcome,
        "method": recommended(rehearsal),
        "text": recommendation(rehearsal),
        "n_control": rehearsal.sizes[0],
        "n_treated": rehearsal.sizes[1],
        "n_past": rehearsal.past_units,
        "randomized": rehearsal.noun,
    }


def _rows(rehearsal: SimulationRun) -> list[dict[str, Any]]:
    rows = []
    for method in rehearsal.methods:
        for shape, tallies in rehearsal.tallies.items():
            tally = tallies[method]
            row: dict[str, Any] = {"outcome": rehearsal.outcome, "method": method, "shape": shape}
            row["lift"] = 0.0 if shape == NONE else rehearsal.lift
            row["effect"] = 0.0 if shape == NONE else rehearsal.effect
            for name, measure in (
                ("coverage", tally.coverage),
                ("rejections", tally.rejections),
                ("error_ratio", tally.error_ratio(tallies[MEAN])),
            ):
                row[name], row[f"{name}_se"] = (x if math.isfinite(x) else None for x in measure)
            row["refusals"] = len(tally.refusals) / rehearsal.script.draws
            rows.append(row)
    return rows
