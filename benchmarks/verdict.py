"""How often the verdict is wrong, on seeded draws whose moments SciPy knows.

Run `python -m benchmarks.verdict [RUNS]`. The convergence diagnostics are left out: they take
most of the time, and can only turn a verdict into `inconclusive`.
"""

import sys
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal, stats
from scipy.special import ndtr

from mixbayes.support.arrays import Array
from mixbayes.validation.checks import check_all
from mixbayes.validation.decision import decide
from mixbayes.validation.draws import with_apparent_tails

SIZES = (4000, 8000)


@dataclass(frozen=True)
class Case:
    """Draws of `elements` scalars from a law, with a claim of `factor` times its variance."""

    law: Any
    sign: int = 1
    elements: int = 1
    correlation: float = 0.0
    factor: float = 1.0

    def draws(self, size: int, rng: np.random.Generator) -> Array:
        """Return draws by element, chain and draw."""
        shape = self.elements, 4, size // 4
        if not self.correlation:
            values = self.law.rvs(shape, random_state=rng)
        else:
            # A stationary Gaussian AR(1), mapped through the quantiles of the law.
            noise = rng.normal(size=shape)
            noise[..., 1:] *= np.sqrt(1 - self.correlation**2)
            values = self.law.ppf(ndtr(signal.lfilter([1], [1, -self.correlation], noise)))
        return np.asarray(self.sign * values)


CASES = {
    "normal": Case(stats.norm()),
    "gamma(9)": Case(stats.gamma(9)),
    "exponential": Case(stats.expon()),
    "lognormal(0.5)": Case(stats.lognorm(0.5)),
    "lognormal(1)": Case(stats.lognorm(1)),
    "lognormal(1.5)": Case(stats.lognorm(1.5)),
    "lognormal(1), mirrored": Case(stats.lognorm(1), sign=-1),
    "Bernoulli(0.001)": Case(stats.bernoulli(0.001)),
    "Bernoulli(0.01)": Case(stats.bernoulli(0.01)),
    "Bernoulli(0.5)": Case(stats.bernoulli(0.5)),
    "Bernoulli(0.999)": Case(stats.bernoulli(0.999)),
    "Poisson(0.01)": Case(stats.poisson(0.01)),
    "15 of Bernoulli(0.002)": Case(stats.bernoulli(0.002), elements=15),
    "t(5)": Case(stats.t(5)),
    "inverse gamma(2.2)": Case(stats.invgamma(2.2)),
    "inverse gamma(3)": Case(stats.invgamma(3)),
    "inverse gamma(4.5)": Case(stats.invgamma(4.5)),
    "inverse gamma(6)": Case(stats.invgamma(6)),
    "beta(0.1, 5)": Case(stats.beta(0.1, 5)),
    "normal, AR(1)": Case(stats.norm(), correlation=0.5),
    "exponential, AR(1)": Case(stats.expon(), correlation=0.5),
    "lognormal(1), AR(1)": Case(stats.lognorm(1), correlation=0.5),
    "Bernoulli(0.01), AR(1)": Case(stats.bernoulli(0.01), correlation=0.5),
    "inverse gamma(3), half the variance": Case(stats.invgamma(3), factor=0.5),
}


def verdicts(case: Case, size: int, runs: int) -> Counter[str]:
    """Count the verdicts of seeded runs of `size` draws, and runs with a moment `unchecked`."""
    rng, counts = np.random.default_rng(size), Counter[str]()
    mean, variance = case.sign * float(case.law.mean()), case.factor * float(case.law.var())
    for _ in range(runs):
        claims = {
            ("x", str(at)): with_apparent_tails(draws, mean, variance)
            for at, draws in enumerate(case.draws(size, rng))
        }
        bound, checks = check_all(claims)
        counts[decide(claims, checks, bound)[0]] += 1
        counts["unchecked"] += any(np.isnan(c.z) for pair in checks.values() for c in pair)
    return counts


def main(runs: int = 1000) -> None:
    shown = ("disagree", "inconclusive", "unchecked")
    print(f"Percent of {runs:,} runs, of {SIZES[0]:,} / {SIZES[1]:,} draws each.\n")
    print("| Draws | `disagree` | `inconclusive` | Variance unchecked |\n|---|--:|--:|--:|")
    for name, case in CASES.items():
        counts = [verdicts(case, size, runs) for size in SIZES]
        cells = [" / ".join(f"{100 * c[key] / runs:.3g}" for c in counts) for key in shown]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
