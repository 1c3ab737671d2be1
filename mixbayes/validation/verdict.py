"""What the checks of a closed form conclude, from the draws and the integral together."""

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
from mixbayes.support.notebook import notebook_table
from mixbayes.validation.checks import MOMENTS, Check, Claim, check_all
from mixbayes.validation.decision import Checks, decide, detectable_errors, limits_in_words
from mixbayes.validation.estimates import estimates_of
from mixbayes.validation.integral import IntegralCheck, integral_grounds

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
        return detectable_errors(self._integral.checks)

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
        refuted, more = integral_grounds(
            integral, reference, limits_in_words(detectable_errors(integrated))
        )
        if refuted and verdict != "disagree":
            verdict, grounds = "disagree", f"{more} The draws alone do not show this. {grounds}"
        else:
            grounds += f" {more}"
        if verdict == "disagree" and _only_the_draws_differ(checks, bound, integral):
            grounds += " So the fault is more likely in the sampling than in the closed form."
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
        detectable=detectable_errors(checks),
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


def _only_the_draws_differ(checks: Checks, bound: float, integral: IntegralCheck) -> bool:
    """Whether the integral confirms every moment that the draws refute."""
    confirmed = [
        key in integral.checks and abs(integral.checks[key][at].z) <= integral.bound
        for key, pair in checks.items()
        for at, check in enumerate(pair)
        if abs(check.z) > bound
    ]
    return bool(confirmed) and all(confirmed)


def _dataset(checks: Checks) -> xr.Dataset:
    columns = ("exact", "sampled", "mcse", "z")
    rows = [np.array([[getattr(c, n) for n in columns] for c in pair]) for pair in checks.values()]
    return Grid(list(checks)).dataset(rows, "moment", MOMENTS, columns)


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
