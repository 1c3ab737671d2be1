"""How fast the failures' density vanishes as a family's one unknown goes to 0 or to infinity."""

from collections.abc import Callable

import numpy as np

from mixbayes.distributions.family import Standard
from mixbayes.distributions.parameters import Evidence
from mixbayes.distributions.tails import Tails
from mixbayes.support.arrays import Array
from mixbayes.support.numerics import LOG_ZERO, log

# Logarithms of the parameter, so far out that only a formula's leading power is left.
_FAR = np.array([[100.0], [200.0], [300.0]])
# Where a formula cancels before that, these distances from the density's peak are used instead.
_NEAR, _GRID = np.array([[6.0], [12.0], [18.0]]), np.linspace(-60, 60, 61)[:, None]


def with_decay(
    bound: Callable[[Tails, Evidence], Tails],
    standard: Callable[[Array], Standard],
    prior: Tails,
    evidence: Evidence,
) -> Tails:
    """Add to a bound on the tails the powers that the component's own timed failures give."""
    own, tails = evidence.own, bound(prior, evidence)
    if evidence.effects or np.any(own.entry):  # Either can undo the decay.
        return tails
    count = own.count * (own.lower == own.upper)
    powers = np.zeros((2, *count.shape))
    powers[:, count > 0] = _powers(standard, log(own.lower[count > 0]))
    zero, infinity = np.maximum((powers * count).sum(axis=-1), 0)
    return tails * Tails(zero, infinity, rate=0.0, sharp=False)


@np.errstate(all="ignore")
def _powers(standard: Callable[[Array], Standard], y: Array) -> list[Array]:
    """Return for each end a power that the density at each log time falls at least as fast as."""

    def heights(z: Array) -> Array:
        law, location, _ = standard(z)
        return np.broadcast_to(law.log_pdf(y - location), (len(z), len(y)))

    def power(z: Array, margin: float) -> Array:
        found = heights(z)
        inner, outer = -np.diff(found, axis=0) / np.abs(np.diff(z, axis=0))
        # Only a straight line or an ever steeper fall says how the density goes on. A zero may
        # come from cancellation, so it says nothing.
        settled = (np.abs(outer - inner) <= margin * np.abs(inner) / 2) | (outer > 3 * abs(inner))
        least = np.minimum(np.minimum(inner, outer), 1000.0)
        usable = settled & np.all(found > LOG_ZERO, axis=0)
        return np.where(usable, least - margin * np.abs(least), np.nan)

    ends = [power(side * _FAR, 1e-6) for side in (-1, 1)]
    if np.isnan(ends).any():
        peak = _GRID[np.nan_to_num(heights(_GRID), nan=-np.inf).argmax(axis=0), 0]
        near = (power(peak + side * _NEAR, 0.02) for side in (-1, 1))
        ends = [np.where(np.isnan(far), own, far) for far, own in zip(ends, near, strict=True)]
    return [np.nan_to_num(own) for own in ends]
