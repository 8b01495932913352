"""Small pieces of wording that several parts of the output share."""

from __future__ import annotations

from collections.abc import Sequence

from partreat_py._analyze.findings import Contrast, Findings

# With more contrasts or breakdowns than this, their own tables are folded away.
MOST_UNFOLDED = 2


def joined(words: Sequence[str]) -> str:
    """Write "a, b and c"."""
    if len(words) == 1:
        return words[0]
    return f"{', '.join(words[:-1])} and {words[-1]}"


def numerator_of(contrast: Contrast, findings: Findings) -> str | None:
    """Return the column whose values a ratio's samples hold; None if the outcome is no ratio."""
    parts = findings.request.parts(contrast.outcome)
    return parts[0] if len(parts) > 1 else None


def named_contrasts(contrasts: Sequence[Contrast], findings: Findings) -> str:
    """List some contrasts by their outcomes, with the arms wherever not all of them are meant."""
    names = []
    for outcome in dict.fromkeys(contrast.outcome for contrast in contrasts):
        arms = [repr(contrast.treated) for contrast in contrasts if contrast.outcome == outcome]
        n_arms = sum(contrast.outcome == outcome for contrast in findings.contrasts)
        if len(arms) == n_arms:
            names.append(repr(outcome))
        else:
            names.append(f"{outcome!r} in {'arm' if len(arms) == 1 else 'arms'} {joined(arms)}")
    return ", ".join(names)
