"""Validating a mixture: its PyMC model against its exact posterior."""

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from mixbayes.data.lifedata import LifeData
from mixbayes.errors import OverBudgetError
from mixbayes.mixture import Mixture, posterior_of
from mixbayes.problem.problem import Key
from mixbayes.results.chains import Diagnostics
from mixbayes.results.losses import DEFAULT_LOSSES, parse_losses
from mixbayes.results.posterior import Posterior
from mixbayes.routes.choice import EXACT, PYMC
from mixbayes.routes.mcmc.convergence import mean_error
from mixbayes.routes.mcmc.route import SampledPosterior
from mixbayes.routes.settings import Settings
from mixbayes.validation.checks import Claim
from mixbayes.validation.verdict import Validation, judge, with_context


def validate(
    mixture: Mixture,
    data: LifeData,
    *,
    seed: int | None = None,
    form: str = "latent",
    losses: Iterable[str] = DEFAULT_LOSSES,
    draws: int | None = None,
    progress: bool = True,
) -> Validation:
    """Check the sampled means and variances against the exact ones.

    Where there is no exact answer, the two forms of the PyMC model are compared with each other,
    and the result says so. The keywords are those of `Mixture.sample`.
    """
    losses = [loss.spec for loss in parse_losses(losses)]
    settings = Settings.checked(seed, draws, 4, progress, form)
    try:
        exact = posterior_of(mixture, data, [EXACT], settings)
    except OverBudgetError as reason:
        return _compare_forms(mixture, data, settings, losses, str(reason))
    sampled = sample(mixture, data, settings)
    claims = {
        key: Claim(sampled._chains[key], *moments, exact._problem.tails[key])
        for key, moments in moments_of(exact).items()
    }
    result = judge(
        claims,
        sampled.diagnostics,
        losses,
        reference="the exact posterior",
        exact=exact,
        notes=sampled._run.notes,
    )
    return with_context(result, settings.seed, form, {})


def sample(mixture: Mixture, data: LifeData, settings: Settings) -> SampledPosterior:
    """Sample without a warning, since the verdict reports a failure to converge."""
    return cast(SampledPosterior, posterior_of(mixture, data, [PYMC], settings))


def moments_of(posterior: Posterior) -> dict[Key, tuple[float, float]]:
    """Return the mean and the variance of each parameter that is not a constant."""
    mean, variance = posterior.mean(), posterior.variance()
    return {
        key: (mean.loc[key].item(), variance.loc[key].item()) for key in posterior._problem.unknowns
    }


def _compare_forms(
    mixture: Mixture, data: LifeData, settings: Settings, losses: list[str], reason: str
) -> Validation:
    form = settings.form
    other = "marginal" if form == "latent" else "latent"
    sampled = sample(mixture, data, settings)
    # Another seed keeps the two runs' errors independent.
    standard = sample(mixture, data, replace(settings, seed=settings.seed + 1, form=other))
    notes = [
        f"There is no exact answer here: {reason} The {form} form is compared with the {other} "
        f"form, whose sampled values stand under `exact`. The two share their densities and "
        "priors, so this checks the sampling and not the likelihood.",
        *sampled._run.notes,
    ]
    if not sampled._problem.unlabelled.count.any():
        notes.append("No unit needs allocating, so the two forms are one model, sampled twice.")
    claims = {
        key: Claim(
            sampled._chains[key], *moments, sampled._problem.tails[key], _errors(standard, key)
        )
        for key, moments in moments_of(standard).items()
    }
    diagnostics = _worse(sampled.diagnostics, standard.diagnostics)
    result = judge(
        claims, diagnostics, losses, reference=f"the {other} form", exact=standard, notes=notes
    )
    return with_context(result, settings.seed, form, {})


def _errors(posterior: SampledPosterior, key: Key) -> tuple[float, float]:
    draws = posterior._chains[key]
    with np.errstate(over="ignore"):
        return mean_error(draws), mean_error((draws - draws.mean()) ** 2)


def _worse(first: Diagnostics, second: Diagnostics) -> Diagnostics:
    return Diagnostics(
        first.chains,
        first.draws,
        float(np.maximum(first.rhat, second.rhat)),
        float(np.minimum(first.effective_size, second.effective_size)),
        first.divergences + second.divergences,
        first.stuck + second.stuck,
    )
