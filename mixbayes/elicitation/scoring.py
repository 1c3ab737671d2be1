"""The probabilities that a prior of the user's own gives to the stated intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mixbayes.elicitation.matching import StatedIntervals
from mixbayes.errors import InputError
from mixbayes.mixture import Mixture
from mixbayes.problem.problem import display_name
from mixbayes.problem.unbound import conjugate_prior, with_priors
from mixbayes.support.arrays import Array


def supplied_probabilities(
    family: str, prior: Any, names: Sequence[str], target: StatedIntervals, example: str
) -> Array:
    """Return the intervals' probabilities under a conjugate prior, given as Mixture takes it."""
    try:
        problem = with_priors(Mixture(family, prior).description, names, example)
    except InputError as error:
        raise InputError(
            f"--score: {error} The components here are {', '.join(names)}; --components or --name "
            "sets them."
        ) from None
    numbers = []
    for component in problem.components:
        if (own := conjugate_prior(problem, component)) is None:
            key = component.keys[0]
            raise InputError(
                f"--score: {display_name(key)} has {problem.priors[key].spec}, which "
                f"is not conjugate to {family}. Give one such as {example}, or use "
                "Mixture.prior_predictive, which takes any proper prior."
            )
        numbers.append((own.a, np.log(own.b)))
    a, log_b = np.array(numbers).T
    return target.probabilities(a, log_b, problem.alpha / problem.alpha.sum())
