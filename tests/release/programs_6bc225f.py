"""Programs that use what release 6bc225f added, and the rest of R's functions and of crosscheck.

``python -m tests.release.programs_6bc225f`` prints their results as JSON. None needs R.
"""

from functools import partial

import numpy as np

import partreat_py as pt
from partreat_py import crosscheck
from tests.release import programs
from tests.release.programs import X, Y, signature
from tests.release.programs_59ddb06 import SESSIONS, answers

UNEVEN = SESSIONS[SESSIONS["orders"] > 0]
PROGRAMS = {
    "signatures": programs.signatures,
    "rows alone": partial(answers, UNEVEN, "rows", unit="user", methods="mean"),
}


def program(function):
    PROGRAMS[function.__name__] = function
    return function


def gives(code, data, **options):
    found = pt.analyze(data, arm="arm", methods="mean", **options).diagnostics
    return [note.severe for note in found if note.code == code][:1]


@program
def diagnostic_codes():
    row = np.arange(len(SESSIONS))
    spelled = SESSIONS.assign(device=SESSIONS["device"].mask(row < 8, "APP"))
    rare = SESSIONS.assign(orders=(row < 12).astype(int))
    ramp = SESSIONS.assign(day=row < 2000, arm=np.where(row < 2000, row % 200 == 0, row % 2 == 0))
    return [
        gives("label_spellings", spelled, outcome="revenue", by="device"),
        gives("small_denominator", rare, outcome="revenue/orders"),
        gives("uneven_strata", ramp, outcome="revenue", strata="day"),
    ]


@program
def r_functions_with_options():
    density = pt.estimate_density_d_logs(X, sd_dat="sd", adapt=False)
    return [
        density,
        pt.estimate_density_d_logs(X, estDerivs=False),
        pt.estimate_density_sorted([0.5, 1], np.sort(X), False, "triweight", 2.0, True, X / 10),
        pt.eif_additive(X, Y, theta_init=0.2, **density),
        pt.eif_additive(X, Y, calc_se=False),
        pt.eif_additive_se(X, 0.5, density.xf, density.d2_logf, [100, 400]),
        pt.waq(X, Y, truncate_wf=False, return_weights=False),
        pt.atm_diff(X, Y),
        pt.atm_diff(X - 1, Y - 1, 12, 0.3, 0.4, 0.5, 100),
        pt.atm_diff(X, Y, gridsize="n", corrected=True),
    ]


@program
def comparisons():
    near, far = (crosscheck.Difference(np.ones(1), np.ones(1), gap, 1e-7) for gap in (1e-9, 1e-3))
    return [
        signature(crosscheck.Comparison),
        signature(crosscheck.Difference),
        crosscheck.Comparison("waq", {"tau": near}),
        crosscheck.Comparison("waq", {"tau": near, "se": far}),
        crosscheck.Comparison("waq", {}, "R stopped", "we refused"),
    ]


if __name__ == "__main__":
    print(programs.as_json({name: programs.run(each) for name, each in PROGRAMS.items()}))
