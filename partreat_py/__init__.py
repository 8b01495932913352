"""Treatment effects in randomized experiments with heavy-tailed outcomes."""

from partreat_py._analyze import analyze
from partreat_py._diagnostic import Diagnostic
from partreat_py._effect import Effect
from partreat_py._errors import PartreatError, PartreatWarning
from partreat_py._estimate import estimate
from partreat_py._models.model import Model
from partreat_py._power import PowerAnalysis, power
from partreat_py._quantile_effects import (
    QuantileEffects,
    quantile_effects,
    weighted_quantile_effect,
)
from partreat_py._randomization import RandomizationTest, randomization_test
from partreat_py._rcompat.atm import atm_diff
from partreat_py._rcompat.density import estimate_density_d_logs, estimate_density_sorted
from partreat_py._rcompat.eif import eif_additive, eif_additive_se
from partreat_py._rcompat.levels import log_to_level
from partreat_py._rcompat.result import RList
from partreat_py._rcompat.waq import waq
from partreat_py._report.analysis import Analysis
from partreat_py._result import Estimate

__version__ = "0.1.0"

__all__ = [
    "Analysis",
    "Diagnostic",
    "Effect",
    "Estimate",
    "Model",
    "PartreatError",
    "PartreatWarning",
    "PowerAnalysis",
    "QuantileEffects",
    "RList",
    "RandomizationTest",
    "analyze",
    "atm_diff",
    "eif_additive",
    "eif_additive_se",
    "estimate",
    "estimate_density_d_logs",
    "estimate_density_sorted",
    "log_to_level",
    "power",
    "quantile_effects",
    "randomization_test",
    "waq",
    "weighted_quantile_effect",
]
