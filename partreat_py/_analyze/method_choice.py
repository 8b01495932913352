"""Which methods an analysis runs, and which of them gives its answer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import names_of, one_of
from partreat_py._base.remedy import Message, Option, for_analyze, message_of
from partreat_py._estimate.spec import EstimatorSpec, make_spec
from partreat_py._estimators import METHODS, method_named
from partreat_py._estimators.shift import Method
from partreat_py._models import AUTO
from partreat_py._models.model import Model

# By default the tail estimate is the answer, with the paper's beside it. The mean is always there.
_DEFAULT_ANSWER, _DEFAULT_METHODS, _CHECK = "tail", ("eif",), "mean"


@dataclass(frozen=True)
class MethodChoice:
    """The estimator specs by method, in the order in which they may give the answer.

    `named` are the methods that the user asked for, and `listed` those of `to_pandas`.
    """

    specs: dict[str, EstimatorSpec]
    named: tuple[str, ...]
    listed: tuple[str, ...]

    @classmethod
    def of(
        cls, methods: str | Sequence[str] | None, model: str | Model, exact: bool
    ) -> MethodChoice:
        """Put the tail estimate first, unless the user has named the methods or a model."""
        is_named = methods is not None or model != AUTO
        methods = _DEFAULT_METHODS if methods is None else names_of(methods, "methods")
        order = [*methods, _DEFAULT_ANSWER] if is_named else [_DEFAULT_ANSWER, *methods]
        return cls(
            {method: _spec(method, model, exact) for method in (*order, _CHECK)},
            tuple(methods) if is_named else (),
            (*(method for method in methods if method != _CHECK), _CHECK),
        )

    @property
    def needed(self) -> tuple[str, ...]:
        """The methods of which one must have an estimate, for the analysis to be of any use."""
        if not self.named:
            return tuple(self.specs)
        return tuple(method for method in self.named if method != _CHECK) or (_CHECK,)

    def require_sums_are_enough(self, needs_units: bool) -> None:
        """Refuse what the user has named, if an engine's summary cannot give it."""
        refused = [
            Option("methods", method)
            for method in self.named
            if not runs_on_sums(method_named(method), needs_units)
        ]
        if any(spec.exact for spec in self.specs.values()):
            refused.append(Option("exact", True))
        if refused:
            able = ", ".join(m for m in METHODS if runs_on_sums(method_named(m), needs_units))
            context = " with covariates, clusters or strata" if needs_units else ""
            raise PartreatError(
                Message(
                    "An engine sends only a summary of each arm",
                    *(Message(" and " if k else ", and ", own) for k, own in enumerate(refused)),
                    f"{context} would need every row. Use one of {able}, or load the columns into "
                    "memory.",
                )
            )


@contextmanager
def advising_methods() -> Iterator[None]:
    """Make an estimator's error advise the keyword `methods`, where it would advise `method`."""
    try:
        yield
    except PartreatError as error:
        error.args = (for_analyze(message_of(error)),)
        raise


def runs_on_sums(method: Method, needs_units: bool) -> bool:
    """Tell whether what an engine sends is enough for a method."""
    return method.from_sums if needs_units else method.from_buckets


@advising_methods()
def _spec(method: str, model: str | Model, exact: bool) -> EstimatorSpec:
    """Give a method the user's model, unless it is the mean or has a model of its own."""
    estimator = method_named(one_of(method, "method", METHODS))
    if estimator.own_model is None and not estimator.is_least_squares:
        return make_spec(method=method, model=model, exact=exact)
    # The tail method's own model goes by its name.
    if model != "tail":
        make_spec(model=model)  # A misspelt model is an error even where no method takes it.
    return make_spec(method=method, exact=exact)
