"""The rule that compares draws with a closed form, and what it concludes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import xarray as xr
from scipy.special import ndtri

from mixbayes import explanations, monte_carlo
from mixbayes.arrays import Array
from mixbayes.losses import DEFAULT_LOSSES, parse_losses
from mixbayes.marginal import Empirical, Marginal
from mixbayes.notebook import notebook_table
from mixbayes.posterior import Posterior
from mixbayes.problem import Key, label
from mixbayes.sampling.convergence import Diagnostics, mean_error
from mixbayes.tails import Moment, Tails
from mixbayes.validation import FALSE_ALARM_RATE

MOMENTS = ("mean", "variance")


@dataclass(frozen=True, eq=False)
class Claim:
    """One scalar's draws, by chain and draw, and the mean and variance claimed for it.

    `errors` are the claim's own standard errors, where it too comes from draws. `doubts` are
    grounds against it that heavy tails keep from being a proof.
    """

    draws: Array
    mean: float
    variance: float
    tails: Tails
    errors: tuple[float, float] = (0.0, 0.0)
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The outcome of checking draws against a closed form.

    Attributes:
        verdict: "agree", "disagree" or "inconclusive".
        conclusion: The verdict with its grounds, in words.
        checks: `exact`, `sampled`, `mcse` and `z`, by parameter, component and moment. A check
            that could not be made has a z of NaN, and a note.
        estimates: The draws' `estimate`, its `mcse` and `risk`, and the `exact` estimate, by loss,
            parameter and component.
        bound: The largest |z| that counts as agreement.
        detectable: The smallest error that would have been detected, half the time, in every
            `mean` (in posterior standard deviations) and every `variance` (as a fraction).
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
) -> Validation:
    """Compare every claim with its draws. `exact` gives estimates that two moments do not."""
    remarks = list(notes)
    checks = {key: _check(key, claim, remarks) for key, claim in claims.items()}
    values, _, errors, z = np.moveaxis(np.array(list(checks.values())), -1, 0)
    made = ~np.isnan(z)
    bound = float(-ndtri(FALSE_ALARM_RATE / 2 / max(made.sum(), 1)))
    with np.errstate(all="ignore"):
        relative = bound * errors / np.column_stack([np.sqrt(values[:, 1]), values[:, 1]])
    worst = np.fmax.reduce(np.where(made & (values[:, 1:] > 0), relative, np.nan), axis=0)
    detectable = dict(zip(MOMENTS, worst.tolist(), strict=True))

    faults = diagnostics.faults + [
        f"{label(key)} never moved"
        for key, c in claims.items()
        if np.ptp(c.draws) == 0 < c.variance
    ]
    impossible = [key for key, claim in claims.items() if claim.variance < 0]
    doubts = [f"{label(key)}: {doubt}." for key, claim in claims.items() for doubt in claim.doubts]
    if impossible:
        verdict = "disagree"
        grounds = (
            f"The variance of {label(impossible[0])} is negative in {reference}, which no "
            "posterior's is. If the formula is right, its terms cancel: sum them in mpmath."
        )
    elif faults:
        verdict, grounds = "inconclusive", f"The sampler did not converge: {'; '.join(faults)}."
    elif (beyond := np.abs(z) > bound).any():
        at, moment = np.unravel_index(np.nanargmax(np.abs(z)), z.shape)
        verdict = "disagree"
        if beyond[:, 0].any():
            remarks.append(
                "A sampled variance is taken about the mean that it is checked against, so a "
                "wrong mean inflates it."
            )
        grounds = (
            f"{beyond.sum()} of {made.sum()} moments differ from {reference} by more than "
            f"{bound:.2f} standard errors. The worst is the {MOMENTS[moment]} of "
            f"{label(list(claims)[at])}, at z = {z[at, moment]:.3g}."
        )
    elif doubts or not made.any():
        verdict, grounds = "inconclusive", " ".join(doubts) or "No moment could be checked."
    else:
        verdict, grounds = "agree", _agreement(z, bound, detectable, reference)
    return Validation(
        verdict=verdict,
        conclusion=f"{verdict.upper()}. {grounds}",
        checks=_labelled(checks, ("moment", MOMENTS), ("exact", "sampled", "mcse", "z")),
        estimates=_estimates(claims, losses, exact, remarks).transpose("loss", ...),
        bound=bound,
        detectable=detectable,
        diagnostics=diagnostics,
        reference=reference,
        notes=tuple(dict.fromkeys(remarks)),
        _claims=claims,
        _exact=exact,
    )


def with_context(result: Validation, seed: int, form: str, facts: Mapping[str, str]) -> Validation:
    """Record how the draws were made."""
    return replace(result, _seed=seed, _form=form, _facts=facts)


def _agreement(z: Array, bound: float, detectable: Mapping[str, float], reference: str) -> str:
    made, skipped = (~np.isnan(z)).sum(), np.isnan(z).sum()
    limits = [f"{detectable['mean']:.2g} standard deviations in a mean"]
    if not np.isnan(detectable["variance"]):
        limits.append(f"{100 * detectable['variance']:.2g}% in a variance")
    return (
        f"All {made} moments {'checked ' if skipped else ''}match {reference}: the largest |z| is "
        f"{np.nanmax(np.abs(z)):.2f}, against a bound of {bound:.2f}. This run could detect an "
        f"error of {', or '.join(limits)}."
        + (f" {skipped} could not be checked." if skipped else "")
    )


def _check(key: Key, claim: Claim, notes: list[str]) -> Array:
    """Return the exact value, the sampled one, its error and z, for the mean and the variance."""
    centre = claim.mean if np.isfinite(claim.mean) else claim.draws.mean()
    with np.errstate(over="ignore"):
        series = claim.draws, (claim.draws - centre) ** 2
    rows = np.full((2, 4), np.nan)
    rows[:, 0] = claim.mean, claim.variance
    for at, needed in enumerate((Moment(2), Moment(4))):
        if Moment(at + 1).is_finite(claim.tails).all():
            rows[at, 1] = series[at].mean()
        if not needed.is_finite(claim.tails).all():
            state = "is infinite" if claim.tails.sharp else "may be infinite"
            lacking = next(m for m in map(Moment, (1, 2, 4)) if not m.is_finite(claim.tails).all())
            skipped = "its variance is" if lacking == Moment(4) else "its mean and variance are"
            notes.append(
                f"{label(key)}: the posterior {lacking} {state}, which leaves the draws without a "
                f"standard error, so {skipped} not checked."
            )
            continue
        rows[at, 2] = np.hypot(mean_error(series[at]), claim.errors[at])
        # Rounding alone must not count against a quantity that is constant.
        floor = (1e-12 * abs(centre)) ** (at + 1)
        gap = rows[at, 1] - rows[at, 0]
        rows[at, 3] = gap / max(rows[at, 2], floor, np.finfo(float).tiny) if gap else 0.0
    return rows


@dataclass(frozen=True)
class _TwoMoments:
    """Enough of a marginal for the losses that need only a mean and a variance."""

    mean: Array
    variance: Array
    tails: Tails


def _estimates(
    claims: Mapping[Key, Claim], losses: Iterable[str], exact: Posterior | None, notes: list[str]
) -> xr.Dataset:
    chosen, rows = parse_losses(losses), {}
    known = exact.estimates([loss.spec for loss in chosen])["estimate"] if exact else None
    for key, claim in claims.items():
        flat = claim.draws.ravel().astype(float)
        whole, parts = (Empirical(d, claim.tails) for d in (flat[None], monte_carlo.batches(flat)))
        stated = _TwoMoments(np.array([claim.mean]), np.array([claim.variance]), claim.tails)
        rows[key] = np.full((len(chosen), 4), np.nan)
        for row, loss in zip(rows[key], chosen, strict=True):
            row[0], row[2] = np.ravel(loss.apply(whole))
            row[1] = monte_carlo.batch_error(loss.apply(parts)[0])
            if loss.spec == "squared":
                row[1] = mean_error(claim.draws) if np.isfinite(row[2]) else np.nan
            if loss.spec in DEFAULT_LOSSES:
                row[3] = loss.apply(cast(Marginal, stated))[0][0]
            elif known is not None:
                row[3] = known.sel(loss=loss.spec, parameter=key[0], component=key[1])
            else:
                notes.append(
                    f"A mean and a variance do not determine the exact {loss.spec} estimate."
                )
            if not np.isfinite(row[[0, 2]]).all():
                notes.append(explanations.missing_estimate(key, claim.tails, loss))
    specs = [loss.spec for loss in chosen]
    return _labelled(rows, ("loss", specs), ("estimate", "mcse", "risk", "exact"))


def _labelled(
    rows: Mapping[Key, Array], axis: tuple[str, Sequence[str]], names: Sequence[str]
) -> xr.Dataset:
    parameters, components = (list(dict.fromkeys(part)) for part in zip(*rows, strict=True))
    values = np.full((len(parameters), len(components), len(axis[1]), len(names)), np.nan)
    for (parameter, component), row in rows.items():
        values[parameters.index(parameter), components.index(component)] = row
    coordinates = {"parameter": parameters, "component": components, axis[0]: list(axis[1])}
    variables = {name: (tuple(coordinates), values[..., at]) for at, name in enumerate(names)}
    return xr.Dataset(variables, coordinates)
