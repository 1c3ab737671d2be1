"""The life tests that the benchmarks fit."""

from dataclasses import dataclass
from math import e, inf

import numpy as np
import xarray as xr

import mixbayes as mb
from mixbayes.support.arrays import Array


@dataclass(frozen=True)
class Case:
    """Failures and their ΣT by component, and the survivors at the stopping time."""

    family: str
    failures: Array
    totals: Array
    survivors: int
    stop: float

    def scaled(self, survivors: int) -> "Case":
        """Return a larger or smaller test with the same proportions."""
        failures = np.maximum(np.round(self.failures * survivors / self.survivors), 1)
        totals = self.totals * failures / self.failures
        return Case(self.family, failures, totals, survivors, self.stop)

    def data(self) -> mb.LifeData:
        names = [str(j + 1) for j in range(len(self.failures))]
        return mb.from_statistics(
            self.family,
            failures=dict(zip(names, self.failures.astype(int).tolist(), strict=True)),
            totals=dict(zip(names, self.totals.tolist(), strict=True)),
            censored=[(self.stop, inf, None, self.survivors)],
        )

    def estimates(self, data: mb.LifeData) -> xr.Dataset:
        """The work that is timed: from the data to every estimate and risk, by the public API."""
        return mb.Mixture(self.family, "uniform").exact(data).estimates()


# Davis's aircraft components, as in models/burr.py, and the sample of models/inverse_rayleigh.py.
BURR = Case("burr", np.array([252, 54, 175]), np.array([90.60, 23.20, 46.125]), 101, e - 1)
INVERSE_RAYLEIGH = Case(
    "inverse-rayleigh", np.array([18, 54, 8]), np.array([101.8157, 126.4994, 13.9908]), 20, 1.5
)
