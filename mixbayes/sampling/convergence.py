"""Convergence, Monte Carlo errors and leave-one-out, from either major version of ArviZ."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import xarray as xr

from mixbayes.arrays import Array

MAX_RHAT = 1.01
MIN_EFFECTIVE_SIZE = 1000


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """Return groups in the container that the installed ArviZ takes."""
    if az.__version__.startswith("0."):
        return az.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and the smallest bulk or tail effective size, over all parameters."""

    chains: int
    draws: int
    rhat: float
    effective_size: float
    divergences: int

    @property
    def faults(self) -> list[str]:
        """What keeps the run from counting as converged."""
        faults = []
        if not self.rhat < MAX_RHAT:
            faults.append(f"R-hat is {self.rhat:.3f}, not under {MAX_RHAT}")
        if not self.effective_size >= MIN_EFFECTIVE_SIZE:
            size = np.floor(self.effective_size)
            faults.append(f"the effective size is {size:.0f}, under {MIN_EFFECTIVE_SIZE:,}")
        if self.divergences:
            faults.append(f"{self.divergences:,} of the transitions diverged")
        return faults

    @property
    def converged(self) -> bool:
        return not self.faults

    def warning(self) -> str:
        return (
            f"The sampler did not converge: {'; '.join(self.faults)}. Do not rely on these results."
        )


def diagnose(values: Mapping[str, Array], diverging: Array) -> Diagnostics:
    """Judge variables given by chain and draw, apart from constants among them."""
    chains, draws = diverging.shape
    flat = np.concatenate([value.reshape(chains, draws, -1) for value in values.values()], axis=2)
    constant = np.ptp(flat, axis=(0, 1)) == 0
    if constant.all():
        return Diagnostics(chains, draws, np.inf, 0.0, int(diverging.sum()))
    flat = flat[..., ~constant]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        series = _dataset(_rescaled(flat))
        rhat = az.rhat(series)["x"].values
        bulk = az.ess(series, method="bulk")["x"].values
        tail = az.ess(series, method="tail", prob=(0.05, 0.95))["x"].values
    size = float(np.minimum(bulk, tail).min())
    return Diagnostics(chains, draws, float(rhat.max()), size, int(diverging.sum()))


def mean_error(series: Array) -> float:
    """Return the Monte Carlo error of the mean of a series, given by chain and draw."""
    with np.errstate(all="ignore"):
        scale = series.std()
    if not 0 < scale < np.inf:
        return float(scale)
    standard = _dataset(series[..., None] / scale)
    return float(az.mcse(standard, method="mean")["x"].item() * scale)


def leave_one_out(log_likelihood: Array, efficiency: float) -> tuple[Array, Array]:
    """Return each unit's PSIS elpd and Pareto k, from its log likelihood by draw and unit."""
    group = _dataset(log_likelihood[None])
    container = inference_data({"posterior": group, "log_likelihood": group})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The caller reports large shapes.
        loo = az.loo(container, pointwise=True, reff=min(max(efficiency, 0.01), 1.0))
    elpd = loo.loo_i if hasattr(loo, "loo_i") else loo.elpd_i
    return elpd.values, loo.pareto_k.values


def _rescaled(values: Array) -> Array:
    """ArviZ takes a series whose range is under 1e-15 for a constant, whatever its unit."""
    spread = np.ptp(values, axis=(0, 1))
    return np.asarray(values / np.where(spread > 0, spread, 1))


def _dataset(values: Array) -> xr.Dataset:
    return xr.Dataset({"x": (("chain", "draw", "element"), values.astype(float))})
