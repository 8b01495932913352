"""What the covariates predicted for a sample, kept so that its resamples need no new slopes."""

from __future__ import annotations

from collections.abc import Callable

from partreat_py._base.types import Floats

# A value for each of the original rows, and the factor on an error for the fit's own noise.
Prediction = tuple[Floats, float]


class Predictions:
    """The first prediction for each part of a model, such as the logs of the positive amounts."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, ...], Prediction] = {}

    def get(
        self, part: tuple[str, ...], predict: Callable[[], Prediction], *, reuse: bool
    ) -> Prediction:
        """Predict anew, unless the part's first prediction is to be used again."""
        if reuse and part in self._first:
            return self._first[part]
        prediction = predict()
        self._first.setdefault(part, prediction)
        return prediction
