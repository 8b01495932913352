"""Treatment effects in randomized experiments with heavy-tailed outcomes."""

from partreat_py._errors import PartreatError, PartreatWarning
from partreat_py._rcompat.atm import atm_diff
from partreat_py._rcompat.density import estimate_density_d_logs, estimate_density_sorted
from partreat_py._rcompat.eif import eif_additive, eif_additive_se
from partreat_py._rcompat.levels import log_to_level
from partreat_py._rcompat.result import RList
from partreat_py._rcompat.waq import waq

__version__ = "0.1.0"

__all__ = [
    "PartreatError",
    "PartreatWarning",
    "RList",
    "atm_diff",
    "eif_additive",
    "eif_additive_se",
    "estimate_density_d_logs",
    "estimate_density_sorted",
    "log_to_level",
    "waq",
]
