"""What the checks of a closed form against draws conclude."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from mixbayes.distributions.tails import Moment
from mixbayes.problem.problem import Key, display_name
from mixbayes.results.chains import Diagnostics
from mixbayes.results.grid import Grid
from mixbayes.results.losses import DEFAULT_LOSSES
from mixbayes.results.posterior import Posterior
from mixbayes.support.arrays import Array
from mixbayes.support.notebook import notebook_table
from mixbayes.validation.checks import MOMENTS, Check, Claim, check_all, is_stuck
from mixbayes.validation.estimates import estimates_of
from mixbayes.validation.integral import IntegralCheck, integral_grounds

Checks = Mapping[Key, Sequence[Check]]

_MOST_NAMED = 12


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The outcome of checking draws against a closed form.

    Attributes:
        verdict: "agree", "disagree" or "inconclusive".
        conclusion: The verdict with its grounds, in words.
        checks: `exact`, `sampled`, `mcse` and `z`, by parameter, component and moment. A check
            that could not be made has a z of NaN, and a note. For skewed draws the error is
            wider on one side, and `mcse` is the one on the side of `exact`.
        integral_checks: The same, with the integral of the model's density in place of the draws.
            There a difference within the tolerance never takes |z| past its bound. It is None if
            the model was not integrated.
        unchecked: The `parameter`, `component` and `moment` of each that neither could check.
        estimates: The draws' `estimate`, its `mcse` and `risk`, and the `exact` estimate, by loss,
            parameter and component.
        bound: The largest |z| that counts as agreement.
        detectable: The smallest error that would have been detected, half the time, in every
            `mean` (in posterior standard deviations) and every `variance` (as a fraction).
        integral_detectable: The same, for the integral.
        diagnostics: The draws' R-hat, effective size and divergences.
        reference: What the draws were compared with.
        notes: Caveats, and the reason for each value that is missing.
    """

    verdict: str
    conclusion: str
    checks: xr.Dataset
    estimates: xr.Dataset
    bound: float
    detectable: dict[str, float]
    diagnostics: Diagnostics
    reference: str
    notes: tuple[str, ...]
    # What a report needs besides.
    _claims: Mapping[Key, Claim]
    _exact: Posterior | None = None
    _seed: int | None = None
    _form: str | None = None
    _facts: Mapping[str, str] = field(default_factory=dict)
    _integral: IntegralCheck = field(default_factory=IntegralCheck)
    _unchecked: Sequence[tuple[Key, str]] = ()

    @property
    def unchecked(self) -> list[dict[str, str]]:
        return [
            {"parameter": key[0], "component": key[1], "moment": moment}
            for key, moment in self._unchecked
        ]

    @property
    def integral_checks(self) -> xr.Dataset | None:
        return _dataset(self._integral.checks) if self._integral.checks else None

    @property
    def integral_detectable(self) -> dict[str, float]:
        return _detectable(self._integral.checks)

    def __repr__(self) -> str:
        table = self.checks.to_dataframe().dropna(how="all").to_string()
        return "\n".join([table, *self.notes, self.conclusion])

    def _repr_html_(self) -> str:
        table = self.checks.to_dataframe().dropna(how="all")
        return notebook_table(self.conclusion, table, self.notes)


def judge(
    claims: Mapping[Key, Claim],
    diagnostics: Diagnostics,
    losses: Iterable[str] = DEFAULT_LOSSES,
    *,
    reference: str = "the closed form",
    exact: Posterior | None = None,
    notes: Sequence[str] = (),
    faults: Sequence[str] = (),
    unmoved: Sequence[str] = (),
    integrate: Callable[[], IntegralCheck] | None = None,
) -> Validation:
    """Compare every claim with its draws.

    `exact` gives estimates that two moments do not. `faults` are signs of a failure to converge,
    besides those in `diagnostics`. `unmoved` names discrete variables that kept one value: a
    sampler stuck in them would explain a disagreement. `integrate` makes the integral check, which
    starts from the draws and so needs them to have converged.
    """
    bound, checks = check_all(claims)
    faults = [*diagnostics.faults, *faults]
    integral = integrate() if integrate and not faults else None
    integrated = integral.checks if integral else {}
    # The integral settles any doubt that a heavy tail left about a moment that it could check.
    settled = [key for key, (_, variance) in integrated.items() if not np.isnan(variance.z)]
    verdict, grounds = decide(claims, checks, bound, reference, faults, unmoved, settled)
    if integral:
        refuted, more = integral_grounds(integral, reference, _limits(_detectable(integrated)))
        if refuted and verdict != "disagree":
            verdict, grounds = "disagree", f"{more} The draws alone do not show this. {grounds}"
        else:
            grounds += f" {more}"
    unchecked = [
        (key, moment)
        for key, pair in checks.items()
        for moment, *both in zip(MOMENTS, pair, integrated.get(key, pair), strict=True)
        if all(np.isnan(check.z) for check in both)
    ]
    remarks = [*notes, *filter(None, (_tail_note(k, claims[k], checks[k]) for k in claims))]
    if verdict == "disagree" and any(abs(mean.z) > bound for mean, _ in checks.values()):
        remarks.append(
            "A sampled variance is taken about the mean that it is checked against, so a "
            "wrong mean inflates it."
        )
    return Validation(
        verdict=verdict,
        conclusion=f"{verdict.upper()}. {grounds}{_not_checked(unchecked)}",
        checks=_dataset(checks),
        estimates=estimates_of(claims, losses, exact, remarks),
        bound=bound,
        detectable=_detectable(checks),
        diagnostics=diagnostics,
        reference=reference,
        notes=tuple(dict.fromkeys(remarks)),
        _claims=claims,
        _exact=exact,
        _integral=integral or IntegralCheck(),
        _unchecked=unchecked,
    )


def with_context(result: Validation, seed: int, form: str, facts: Mapping[str, str]) -> Validation:
    """Record how the draws were made."""
    return replace(result, _seed=seed, _form=form, _facts=facts)


def decide(
    claims: Mapping[Key, Claim],
    checks: Checks,
    bound: float,
    reference: str = "the closed form",
    faults: Sequence[str] = (),
    unmoved: Sequence[str] = (),
    settled: Sequence[Key] = (),
) -> tuple[str, str]:
    """Return the draws' verdict and its grounds. Doubts about `settled` keys are passed over."""
    if impossible := [key for key, claim in claims.items() if claim.variance < 0]:
        return "disagree", (
            f"The variance of {display_name(impossible[0])} is negative in {reference}, which no "
            "posterior's is. If the formula is right, its terms cancel: sum them in mpmath."
        )
    stuck = [f"{display_name(key)} never moved" for key, c in claims.items() if is_stuck(c, bound)]
    if faults or stuck:
        return "inconclusive", f"The sampler did not converge: {'; '.join([*faults, *stuck])}."
    z = np.array([[check.z for check in pair] for pair in checks.values()])
    made, beyond = (~np.isnan(z)).sum(), (np.abs(z) > bound).sum()
    if beyond and unmoved:
        return "inconclusive", (
            f"The draws differ from {reference}, but {', '.join(unmoved)} never moved, so the "
            "sampler may be at fault. Sample latent counts with mixbayes.AllocationStep, or leave "
            "a variable out of the draws if its value is certain."
        )
    if beyond:
        at, moment = np.unravel_index(np.nanargmax(np.abs(z)), z.shape)
        return "disagree", (
            f"{beyond} of {made} moments differ from {reference} by more than "
            f"{bound:.2f} standard errors. The worst is the {MOMENTS[moment]} of "
            f"{display_name(list(claims)[at])}, at z = {z[at, moment]:.3g}. The draws could "
            f"detect {_limits(_detectable(checks))}."
        )
    doubts = [
        f"{display_name(key)}: {doubt}."
        for key, claim in claims.items()
        for doubt in claim.doubts
        if key not in settled
    ]
    doubts += [
        f"{display_name(key)}: the variance looks too small in {reference}. More draws would tell."
        for key, (_, variance) in checks.items()
        if variance.suspicious and key not in settled
    ]
    if doubts or not made:
        return "inconclusive", " ".join(doubts) or "No moment could be checked."
    return "agree", _agreement(z, bound, _detectable(checks), reference)


def _detectable(checks: Checks) -> dict[str, float]:
    relative = [
        (mean.detectable / variance.exact**0.5, variance.detectable / variance.exact)
        for mean, variance in checks.values()
        if variance.exact > 0
    ]
    worst = np.fmax.reduce([(np.nan, np.nan), *relative], axis=0)
    return dict(zip(MOMENTS, worst.tolist(), strict=True))


def _dataset(checks: Checks) -> xr.Dataset:
    columns = ("exact", "sampled", "mcse", "z")
    rows = [np.array([[getattr(c, n) for n in columns] for c in pair]) for pair in checks.values()]
    return Grid(list(checks)).dataset(rows, "moment", MOMENTS, columns)


def _limits(detectable: Mapping[str, float]) -> str:
    limits = f"an error of {detectable['mean']:.2g} standard deviations in a mean"
    if np.isnan(percent := 100 * detectable["variance"]):
        return limits
    return f"{limits}, or {percent:{'.2g' if percent < 10 else ',.0f'}}% in a variance"


def _agreement(z: Array, bound: float, detectable: Mapping[str, float], reference: str) -> str:
    made, skipped = (~np.isnan(z)).sum(), np.isnan(z).sum()
    return (
        f"All {made} moments {'checked ' if skipped else ''}match {reference}: the largest |z| is "
        f"{np.nanmax(np.abs(z)):.2f}, against a bound of {bound:.2f}. The draws could detect "
        f"{_limits(detectable)}."
    )


def _not_checked(unchecked: Sequence[tuple[Key, str]]) -> str:
    """Return a sentence that names these moments, if there are any."""
    names = [f"the {moment} of {display_name(key)}" for key, moment in unchecked]
    if not names:
        return ""
    rest = len(names) - _MOST_NAMED
    more = f", and {rest:,} more, listed in `unchecked`" if rest > 0 else ""
    return f" {len(names):,} could not be checked: {', '.join(names[:_MOST_NAMED])}{more}."


def _tail_note(key: Key, claim: Claim, pair: Sequence[Check]) -> str | None:
    """Say why a heavy tail left a moment unchecked, if it did."""
    lacking = [m for m in map(Moment, (1, 2, 4)) if not m.is_finite(claim.tails).all()]
    skipped = [moment for moment, check in zip(MOMENTS, pair, strict=True) if np.isnan(check.z)]
    if not lacking or not skipped:
        return None
    state = "is infinite" if claim.tails.sharp else "may be infinite"
    return (
        f"{display_name(key)}: the posterior {lacking[0]} {state}, which leaves the draws without "
        f"a standard error, so its {' and '.join(skipped)} {'are' if skipped[1:] else 'is'} not "
        "checked against them."
    )
