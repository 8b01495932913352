from ._analyze.analysis import Analysis
from ._analyze.analyze import analyze
from ._base.diagnostic import Diagnostic
from ._base.effect import Effect
from ._base.errors import PartreatError, PartreatWarning
from ._estimate.estimate import estimate
from ._estimate.quantile_effects import (
    QuantileEffects,
    quantile_effects,
    weighted_quantile_effect,
)
from ._estimate.randomization import RandomizationTest, randomization_test
from ._estimate.result import Estimate
from ._models.model import Model
from ._planning.power.power import power
from ._planning.power.power_analysis import PowerAnalysis
from ._planning.simulate.simulate import Simulation, simulate
from ._rcompat.r_atm import atm_diff
from ._rcompat.r_density import estimate_density_d_logs, estimate_density_sorted
from ._rcompat.r_eif import eif_additive, eif_additive_se
from ._rcompat.r_levels import log_to_level
from ._rcompat.r_list import RList
from ._rcompat.r_waq import waq

__version__: str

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
    "Simulation",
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
    "simulate",
    "waq",
    "weighted_quantile_effect",
]
