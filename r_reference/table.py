"""Write the tables of the manual's page on parity: python -m r_reference.table."""

import numpy as np

from partreat_py._rcompat.deviations import DEVIATIONS
from partreat_py._rcompat.tolerances import Difference
from r_reference import cases, golden
from validation.pages import markdown_table, write_block


def goldens_table() -> str:
    """Return, for each field, the recorded call that comes closest to its tolerance."""
    vectors, answers = golden.load_vectors(), golden.load_answers()
    comparisons = [
        golden.judge(case, vectors, answers.replay)
        for case in cases.build(np.random.default_rng(0))[1]
    ]
    agreeing = [comparison for comparison in comparisons if comparison.agrees]
    by_kind: dict[str, list[Difference]] = {}
    for comparison in agreeing:
        for name, field in comparison.fields.items():
            by_kind.setdefault(_kind(name, comparison.function), []).append(field)
    rows = [[kind, f"{max(map(_share, fields)):.1g}"] for kind, fields in by_kind.items()]
    recorded = ", ".join(map(" ".join, golden.load_json("versions").items()))
    table = markdown_table(["Field", "Largest difference, as a share of its tolerance"], rows)
    counts = f"Of {len(comparisons)} calls, {len(agreeing)} give the same numbers"
    return f"{counts}; the rest are explained, or both refuse. Recorded with {recorded}.\n\n{table}"


def _kind(field: str, function: str) -> str:
    if field.startswith("tau"):
        return "effects"
    is_se = field.startswith("se") or function == "eif_additive_se"
    return "standard errors" if is_se else "densities and weights"


def _share(field: Difference) -> float:
    return field.difference / field.tolerance if field.tolerance else 0.0


def deviations_table() -> str:
    """Return each deviation, with what its check verifies."""
    rows = [
        [f"`{name}`", own.text, " ".join(str(own.check.__doc__).split())]
        for name, own in DEVIATIONS.items()
    ]
    return markdown_table(["Reason", "What differs", "Explained only if"], rows)


if __name__ == "__main__":
    write_block("docs/parity.md", "goldens", goldens_table())
    write_block("docs/parity.md", "deviations", deviations_table())
