"""Whether the importance route's errors are honest: `python -m benchmarks.honesty`."""

import sys
from pathlib import Path

import numpy as np

import mixbayes as mb
from benchmarks.cases import BURR
from benchmarks.hostile import hostile_test
from benchmarks.timing import markdown
from mixbayes.support.arrays import Array

_REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def z_scores(mixture: mb.Mixture, data: mb.LifeData, seeds: int) -> Array:
    """Return how many of its own errors each mean and variance lies from the exact value."""
    exact, scores = mixture.exact(data), []
    for seed in range(seeds):
        found = mixture.integrate(data, seed=seed)
        for ours, theirs in ((found.mean(), exact.mean()), (found.variance(), exact.variance())):
            scores.append(((ours - theirs) / ours["mcse"]).values)
    z = np.concatenate(scores, axis=None)
    return np.asarray(z[np.isfinite(z)])


def main(seeds: int) -> None:
    two_modes, five = (mb.read(_REFERENCE / f"exponential-{n}.csv") for n in ("two-modes", "five"))
    cases = {
        "Burr's data": (mb.Mixture("burr"), BURR.data()),
        "Two modes": (mb.Mixture("exponential", "lognormal(0,3)"), two_modes),
        "Five components": (mb.Mixture("exponential"), five),
        "A hostile design": (mb.Mixture("rayleigh"), hostile_test(1, "rayleigh")),
    }
    rows = []
    for name, (mixture, data) in cases.items():
        z = z_scores(mixture, data, seeds)
        rows.append([name, f"{z.size:,}", f"{np.mean(np.abs(z) > 3):.1%}", f"{z.std():.2f}"])
    print(markdown(["Case", "Means and variances", "Past 3 errors", "Spread of z"], rows))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
