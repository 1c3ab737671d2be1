"""Where chains start: near every mode of the posterior that has any mass.

A mixture can explain its survivors by any one of its components. Chains that all started at one
such explanation would agree with each other and miss the rest, and R-hat could not tell.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from mixbayes.arrays import Array
from mixbayes.families import REAL_PARAMETER, GammaFamily
from mixbayes.numerics import exp, log, logsumexp
from mixbayes.problem import WEIGHT, Key, Problem, log_typical_time
from mixbayes.sampling.density import Density

# A mode with less than this share of the largest one's mass would only trap a chain.
_NEGLIGIBLE = 1e-5
_MOST_SEARCHES = 10


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum, with the normal approximation there: x = centre + root @ noise."""

    density: Density
    centre: Array
    root: Array
    log_mass: float

    def start(self, rng: np.random.Generator | None = None) -> dict[Key, float]:
        """Return the mode, or with a generator a point overdispersed around it."""
        x = self.centre
        if rng is not None:
            moved = x + np.clip(1.5 * self.root @ rng.standard_normal(len(x)), -1, 1)
            x = moved if np.isfinite(self.density(moved[None]))[0] else x
        return {key: float(v[0]) for key, v in self.density.constrain(x[None])[0].items()}


def find_modes(problem: Problem) -> list[Mode]:
    """Climb from giving the unlabelled units to each component in turn. Largest first."""
    density, size = Density(problem), len(problem.names)
    labelled = problem.concentration[:, 0]
    shares = [labelled / labelled.sum()]
    if problem.unlabelled.count.any():
        shares += list(np.eye(size)[np.argsort(-labelled)[:_MOST_SEARCHES]])
    found = [_climb(density, rough_estimate(problem, share)) for share in shares]
    modes: list[Mode] = []
    for mode in sorted(found, key=lambda mode: -mode.log_mass):
        distances = [np.linalg.solve(known.root, mode.centre - known.centre) for known in modes]
        distinct = all(np.linalg.norm(distance) > 1 for distance in distances)
        if not modes or (distinct and mode.log_mass > modes[0].log_mass + np.log(_NEGLIGIBLE)):
            modes.append(mode)
    return modes


def rough_estimate(problem: Problem, share: Array) -> dict[Key, float]:
    """Return parameters on the scale of the data, if the unlabelled units were shared like this."""
    others, estimate = problem.unlabelled, {}
    units = problem.concentration[:, 0] + share * others.count.sum()
    for j, (c, own) in enumerate(zip(problem.components, problem.labelled, strict=True)):
        estimate[WEIGHT, c.name] = units[j] / units.sum()
        lower = np.append(own.lower, others.lower)
        upper = np.append(own.upper, others.upper)
        count = np.append(own.count, share[j] * others.count)
        # One imagined failure at a typical time keeps this finite for a component without any.
        typical = exp(log_typical_time(own if own.count.any() else problem.rows))
        lower, upper, count = (
            np.append(lower, typical),
            np.append(upper, typical),
            np.append(count, 1),
        )
        if isinstance(c.family, GammaFamily):
            low, high = c.family.log_bounds(lower, upper)
            log_eta = log(c.family.k * count[high < np.inf].sum()) - logsumexp(log(count) + low)
            estimate[c.family.parameters[0], c.name] = float(exp(log_eta / c.family.degree))
        elif c.family.parameters:
            location, spread = c.family.parameters
            scale = (count * lower).sum() / count[upper < np.inf].sum()
            estimate[location, c.name] = np.log(scale) if location == REAL_PARAMETER else scale
            estimate[spread, c.name] = 1.0
    return estimate


def _climb(density: Density, start: dict[Key, float]) -> Mode:
    x = density.unconstrain({key: np.array([value]) for key, value in start.items()})[0]
    size = len(x)
    offsets = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def descent(point: Array) -> tuple[float, Array]:
        values = np.maximum(density(point + offsets), -1e100)
        return -values[0], (values[1 + size :] - values[1 : 1 + size]) / 2e-5

    with np.errstate(all="ignore"):
        best = minimize(descent, x, jac=True, method="L-BFGS-B", options={"ftol": 1e-13})
        steps = 1e-3 * np.eye(size)
        hessian = np.array([descent(best.x + s)[1] - descent(best.x - s)[1] for s in steps]) / 2e-3
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    saddle, curvature = curvature[0] < -1e-2, np.clip(curvature, 1e-2, 1e14)
    log_mass = -np.inf if saddle else -best.fun - 0.5 * np.log(curvature).sum()
    return Mode(density, best.x, axes / np.sqrt(curvature), log_mass)
