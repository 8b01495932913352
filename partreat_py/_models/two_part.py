"""The model for outcomes that are often zero.

The treatment changes the share of positive outcomes and multiplies their amounts, and likewise,
apart from those, for negative outcomes. With shares p and mean amounts m, each sign adds

    (p_treated - p_control) m_control + p_treated (m_treated - m_control)

to tau: the `conversion` and the `amount`. The ratio r of the amounts is estimated as a shift in
their logs, ``m_control`` is the mean of the control amounts and the treated ones over r together,
and ``m_treated = r m_control``. The error follows by the delta method.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from partreat_py._base.arrays import products_of_rows
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.effect import Effect
from partreat_py._base.errors import PartreatError
from partreat_py._base.text import counted
from partreat_py._base.types import Floats, Mask
from partreat_py._design.moments import At, Features
from partreat_py._design.regression import LeastSquares
from partreat_py._design.rows import Rows
from partreat_py._estimators.shift import Settings
from partreat_py._models.adjusted_shift import log_shift
from partreat_py._models.experiment import Experiment
from partreat_py._models.fit import AlignedPair, EffectModel, Fit
from partreat_py._samples.point_mass import largest_point_mass
from partreat_py._samples.sample import Sample

# With fewer amounts than this in an arm, there is no density to learn a ratio from.
_FEWEST_AMOUNTS = 20
# The control arm's influence counts with a minus.
_SIDE = -1.0, 1.0


@dataclass(frozen=True, eq=False)
class _Amounts:
    """The mean amount of one sign in each arm and their ratio, with covariance and influence.

    `unseen` is what a few amounts fail to show of the variance of each of the three.
    """

    means: Floats
    covariance: Floats
    influence: Features
    comparison: AlignedPair | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    unseen: tuple[float, float, float] = (0.0, 0.0, 0.0)
    details: dict[str, float] = field(default_factory=dict)

    @property
    def ratio(self) -> float:
        return float(self.means[1] / self.means[0])


def fit_two_part(experiment: Experiment, settings: Settings, rng: np.random.Generator) -> Fit:
    """Fit the model, with an error that counts the noise of shares, ratios and mean amounts."""
    arms = experiment.control, experiment.treated
    signs = [sign for sign in (1, -1) if any((sign * arm.values > 0).any() for arm in arms)]
    if not signs:
        raise PartreatError("Every outcome is zero. Check that this is the right column.")
    shares, share_covariance, on_shares = _shares(experiment, signs)
    amounts = [_amounts(experiment, sign, settings, rng) for sign in signs]
    covariance = block_diag(share_covariance, *(part.covariance for part in amounts))

    # Each quantity is a value with its gradient in the shares and the amounts.
    basis = np.eye(len(covariance))
    parts: dict[str, tuple[float, Floats]] = {}
    theta: dict[str, tuple[float, Floats]] = {}
    part_slopes = []
    for k, (sign, part) in enumerate(zip(signs, amounts, strict=True)):
        (p0, p1), (m0, m1) = shares[k], part.means
        d_p0, d_p1 = basis[2 * k : 2 * k + 2]
        d_m0, d_m1, d_ratio = basis[shares.size + 3 * k :][:3]
        prefix = "" if sign > 0 else "negative_"
        parts[f"{prefix}conversion"] = (p1 - p0) * m0, m0 * (d_p1 - d_p0) + (p1 - p0) * d_m0
        parts[f"{prefix}amount"] = p1 * (m1 - m0), (m1 - m0) * d_p1 + p1 * (d_m1 - d_m0)
        theta[f"{prefix}share_change"] = p1 - p0, d_p1 - d_p0
        theta[f"{prefix}ratio"] = part.ratio, d_ratio
        part_slopes += [m0, p1 * m0]
    total = sum(value for value, _ in parts.values()), sum(slope for _, slope in parts.values())
    values, jacobian = map(np.array, zip(total, *theta.values(), *parts.values(), strict=True))

    def influence(z: int, y: Floats, at: At) -> Floats:
        own = [on_shares(z, y, at), *(part.influence(z, y, at) for part in amounts)]
        # Not by BLAS, whose threads would compete with ours.
        return np.asarray(np.einsum("ij,jk->ik", jacobian, np.vstack(own)), np.float64)

    unseen = jacobian**2 @ np.concatenate((np.zeros(shares.size), *(p.unseen for p in amounts)))
    # Tau is then the difference in means, whose thin cells are guarded as a whole.
    unseen[0] = 0.0
    for sign, part, (_, p1) in zip(signs, amounts, shares, strict=True):
        if not all(_share(arm, sign) for arm in arms):
            # The part is p1 m0 (ratio - 1), and even an empty arm's next unit may have an amount.
            slope = max(p1, 1 / arms[1].n) * part.means[0]
            name = "amount" if sign > 0 else "negative_amount"
            unseen[1 + len(theta) + list(parts).index(name)] = slope * slope * part.unseen[2]
    ratios = {sign: part.ratio for sign, part in zip(signs, amounts, strict=True)}
    unknown = Effect(np.nan, np.nan)
    return Fit(
        unknown,
        dict.fromkeys(theta, np.nan),
        covariance,
        influence,
        lambda y, u: _implied_quantiles(*arms, ratios, u),
        tuple(part.comparison for part in amounts if part.comparison),
        parts=dict.fromkeys(parts, unknown),
        details=amounts[0].details if signs[0] > 0 else {},
        uses_model=any(part.comparison for part in amounts),
        diagnostics=tuple(note for part in amounts for note in part.diagnostics),
        # The logs of amounts are not skewed, which leaves the skewness of the shares.
        averaged=np.sign if all(part.comparison for part in amounts) else np.asarray,
        unseen_variances=unseen,
        part_slopes=tuple(part_slopes),
    ).with_values(values, jacobian @ covariance @ jacobian.T, np.inf)


def _has_sign(outcome: Floats, sign: int) -> Mask:
    return outcome > 0 if sign > 0 else outcome < 0


def _share(arm: Sample, sign: int) -> float:
    return arm.average((sign * arm.values > 0).astype(np.float64))


def _shares(experiment: Experiment, signs: list[int]) -> tuple[Floats, Floats, Features]:
    """Return the share of each sign (rows) in each arm (columns), covariance and influence."""
    arms, rows = (experiment.control, experiment.treated), experiment.rows
    if rows is None or not rows.covariates:
        shares = np.array([[_share(arm, sign) for arm in arms] for sign in signs])
        covariance = np.zeros((shares.size, shares.size))
        for z, (arm, own) in enumerate(zip(arms, shares.T, strict=True)):
            covariance[z::2, z::2] = (np.diag(own) - np.outer(own, own)) / max(arm.n - 1, 1)

        def influence(z: int, y: Floats, at: At) -> Floats:
            values = np.zeros((shares.size, y.size))
            values[z::2] = _SIDE[z] * ((np.outer(signs, y) > 0) - shares[:, z, None])
            return values

        return shares, covariance, influence
    return _adjusted_shares(rows, signs)


def _adjusted_shares(rows: Rows, signs: list[int]) -> tuple[Floats, Floats, Features]:
    """Give each arm the pooled share, plus its side of the difference after covariates."""
    has_sign = np.array([_has_sign(rows.outcome, sign) for sign in signs])
    fits, n = [LeastSquares(rows, own) for own in has_sign], rows.outcome.size
    sides = np.array([0, 1]) - rows.sizes[1] / n
    overall = np.array([[np.count_nonzero(own) / n] for own in has_sign])
    shares = overall + np.outer([fit.coefficient for fit in fits], sides)
    # From the pooled shares and the differences to each arm's share.
    mix = np.hstack([np.kron(np.eye(len(signs)), part[:, None]) for part in (np.ones(2), sides)])

    def products(at: slice) -> Floats:
        own_shares = shares[:, int(at.start >= rows.n_control), None]
        pooled = (has_sign[:, at] - own_shares) * (1 / n)
        return products_of_rows(np.vstack((pooled, *(fit.hc2_residuals(at) for fit in fits))))

    covariance = np.sum(rows.each_block(products), axis=0)

    def influence(z: int, y: Floats, at: At) -> Floats:
        pooled = _SIDE[z] * rows.sizes[z] / n * (has_sign[:, at] - shares[:, z, None])
        return np.asarray(mix @ np.vstack((pooled, *(fit.residuals(at) for fit in fits))))

    return shares, mix @ covariance @ mix.T, influence


def _amounts(
    experiment: Experiment, sign: int, settings: Settings, rng: np.random.Generator
) -> _Amounts:
    whole = experiment.control, experiment.treated
    arms = control, treated = [arm.where(sign * arm.values > 0) for arm in whole]
    what = "positive" if sign > 0 else "negative"

    def on_mean(z: int, y: Floats, at: At) -> Floats:
        if not arms[z].n:
            return np.zeros(y.size)
        return np.asarray((sign * y > 0) * (y - arms[z].mean) * (_SIDE[z] * whole[z].n / arms[z].n))

    if (fewest := min(control.n, treated.n)) < _FEWEST_AMOUNTS:
        message = (
            f"An arm has only {counted(fewest, f'{what} outcome')}, so the amounts are compared "
            "by plain means, and the interval is only roughly right. Collect more data."
        )
        if not fewest:
            message = (
                f"An arm has no {what} outcomes, so the amounts cannot be compared, and the "
                "interval is only roughly right. Collect more data."
            )
        plain = _plain_amounts(control, treated, on_mean, Diagnostic("small_sample", message))
        return replace(plain, unseen=_unseen_variances(control, treated))
    if mass := largest_point_mass(control, treated):
        message = (
            f"{mass.share:.1%} of an arm's {what} outcomes are exactly {mass.value:g}, which no "
            "ratio describes, so they are compared by plain means."
        )
        return _plain_amounts(control, treated, on_mean, Diagnostic("ties", message))
    rows = experiment.rows and experiment.rows.where(_has_sign(experiment.rows.outcome, sign), what)
    shift, comparison, on_log = log_shift(Experiment(control, treated, rows), sign, settings, rng)
    ratio, n = float(np.exp(shift.tau)), control.n + treated.n
    from_treated = treated.n * treated.mean / ratio / n
    mean = control.n * control.mean / n + from_treated
    mean_variance = (control.n * control.variance + treated.n * treated.variance / ratio**2) / n**2
    # The log ratio contrasts the arms and the mean pools them, so the two are uncorrelated.
    jacobian = np.array([[1, -from_treated], [ratio, ratio * (mean - from_treated)], [0, ratio]])
    covariance = jacobian @ np.diag([mean_variance, shift.se**2]) @ jacobian.T

    def influence(z: int, y: Floats, at: At) -> Floats:
        pooled = on_mean(z, y, at) * (arms[z].n / n / ratio**z)
        return np.asarray(jacobian @ [pooled, on_log(z, y, at) * (whole[z].n / arms[z].n)])

    means = np.array([mean, ratio * mean])
    return _Amounts(
        means, covariance, influence, comparison, shift.diagnostics, details=shift.details
    )


def _plain_amounts(
    control: Sample, treated: Sample, on_mean: Features, why: Diagnostic
) -> _Amounts:
    if control.n and treated.n:
        means = np.array([control.mean, treated.mean])
        jacobian = np.array([[1, 0], [0, 1], [-means[1] / means[0] ** 2, 1 / means[0]]])
    else:
        # The empty arm's mean is multiplied by a share of zero; it borrows the other's.
        means = np.full(2, (control if control.n else treated).mean)
        jacobian = np.array([[1.0, 1.0], [1.0, 1.0], [0.0, 0.0]])
    variances = [arm.variance / arm.n if arm.n else 0.0 for arm in (control, treated)]
    return _Amounts(
        means,
        jacobian @ np.diag(variances) @ jacobian.T,
        lambda z, y, at: np.outer(jacobian[:, z], on_mean(z, y, at)),
        diagnostics=(why,),
    )


def _unseen_variances(control: Sample, treated: Sample) -> tuple[float, float, float]:
    """Return ``max(pooled - own, 0) / n`` for each arm's amounts, and what it adds to their ratio.

    One amount has no variance at all, and a few seldom show the largest. If an arm has none, the
    ratio is taken as 1, with the error of the other arm's root mean square over its mean.
    """
    if not (control.n and treated.n):
        other = control if control.n else treated
        return 0.0, 0.0, other.average(other.values**2) / other.mean**2
    pooled = control.pooled_with(treated).variance
    before, after = (max(pooled - arm.variance, 0.0) / arm.n for arm in (control, treated))
    ratio = treated.mean / control.mean
    return before, after, (after + ratio * ratio * before) / control.mean / control.mean


def _implied_quantiles(
    control: Sample, treated: Sample, ratios: dict[int, float], u: Floats
) -> Floats:
    """Scale the control arm's amounts, and give them the treated arm's shares."""
    implied = np.zeros_like(u)
    for sign, ratio in ratios.items():
        share = _share(treated, sign)
        amounts = control.where(sign * control.values > 0)
        inside = (1 - u if sign > 0 else u) < share
        if amounts.n and share:
            start = 1 - share if sign > 0 else 0.0
            implied[inside] = ratio * amounts.quantile((u[inside] - start) / share)
    return implied


TWO_PART = EffectModel(
    "two_part",
    fit_two_part,
    "the treatment changes the share of zeros and multiplies the other amounts",
    sameness="the same ratio for small and large amounts",
    scale=" of the log amounts",
    in_logs=True,
    takes_point_masses=True,
    rival="If the treatment adds the same to every amount instead, the amounts' effect is {}",
)
