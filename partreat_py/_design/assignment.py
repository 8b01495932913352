"""What a design must satisfy, in the words that every back end uses."""

from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.errors import PartreatError


def require_one_stratum_each(spanning: int) -> None:
    """Refuse clusters that lie in several strata."""
    if spanning:
        raise PartreatError(
            f"{spanning:,} clusters lie in more than one stratum. Give each the stratum in which "
            "it was randomized, such as the day on which it entered."
        )


def lone_strata(strata: int, rows: int, total: int) -> Diagnostic:
    """Count the strata that lack an arm, whose rows are left out."""
    if rows == total and strata > 0.9 * total:
        raise PartreatError(
            "No stratum has both arms, as nearly every row has a stratum of its own. If these are "
            "times, round them to the day; if they are ids, they are no strata."
        )
    if rows == total:
        raise PartreatError(
            "No stratum has both arms. If the groups were assigned whole, they are clusters: "
            "pass them as such."
        )
    return Diagnostic(
        "skipped_rows",
        f"This comparison leaves out {rows:,} of {total:,} rows, in {strata:,} "
        f"{'stratum that lacks' if strata == 1 else 'strata that lack'} one of the two arms. The "
        "effect is that in the other strata.",
        severe=rows > total / 5,
    )
