"""The fitted survival and cumulative incidence, over what the data say without a family."""

from collections.abc import Callable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from mixbayes.data.lifedata import LifeData
from mixbayes.errors import InputError
from mixbayes.report.plots import canvas
from mixbayes.report.plots.canvas import BLUE, GREY, INK, Entries, colour, line
from mixbayes.results import nonparametric
from mixbayes.results.nonparametric import Estimate, NoEstimate
from mixbayes.results.posterior import Posterior
from mixbayes.support.arrays import Array
from mixbayes.support.checks import require_times

# Time is drawn on a log scale when it runs this many times past the median failure.
_LONGEST_LINEAR = 30
_POINTS = 100
_MOST_BANDS = 3


def survival(
    result: Posterior,
    *,
    level: float = 0.9,
    until: float | None = None,
    seed: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """Draw the predictive survival and its pointwise band over the Kaplan-Meier estimate.

    Left- or interval-censored data get Turnbull's estimate. The plot ends with the data, or at
    the time `until`. `seed` fixes the draws behind an exact posterior's band.
    """
    canvas.require(result, isinstance(result, Posterior), "Mixture.fit")
    times = _times(result, until)
    band = result.reliability(times, level, seed)
    ax = canvas.axes(ax)
    _band(ax, band, BLUE)
    estimate, entries = _estimate(nonparametric.overall, result.data, "Kaplan-Meier")
    if estimate:
        _steps(ax, estimate, 1 - estimate.failed(), times, INK)
    _frame(ax, times, "share surviving")
    canvas.legend(ax, _band_entries(BLUE, level) | entries)
    canvas.flag(ax, result.converged)
    return ax


def incidence(
    result: Posterior,
    component: str | None = None,
    *,
    level: float = 0.9,
    until: float | None = None,
    seed: int = 1,
    ax: Axes | None = None,
) -> Axes:
    """Draw one component's cumulative incidence, or each one's, over the Aalen-Johansen estimate.

    That is the share of all units that have failed as the component. More than three at once
    are drawn without bands, which would hide each other. See `survival` for the rest.
    """
    canvas.require(result, isinstance(result, Posterior), "Mixture.fit")
    names = mortal(result)
    if component is not None:
        names = [canvas.choose("component", component, names)]
    return incidences(result, level, until, seed)(names, ax)


def incidences(
    result: Posterior, level: float, until: float | None, seed: int
) -> Callable[[list[str], Axes | None], Axes]:
    """Compute every component's curves once, and return what draws some of them."""
    times = _times(result, until)
    bands = result.incidence(times, level, seed)
    estimate, entries = _estimate(nonparametric.by_component, result.data, "Aalen-Johansen")

    def draw(names: list[str], ax: Axes | None) -> Axes:
        ax, several = canvas.axes(ax, canvas.height_for(names)), len(names) > 1
        banded = len(names) <= _MOST_BANDS
        for at, name in enumerate(names):
            _band(ax, bands.sel(component=name), colour(at), banded)
            if estimate:
                failed = estimate.failed(result.data.components.index(name))
                _steps(ax, estimate, failed, times, colour(at) if several else INK)
        _frame(ax, times, "cumulative incidence")
        if not several:
            canvas.title(ax, names[0])
        canvas.legend(ax, _band_entries(GREY if several else BLUE, level, banded) | entries, names)
        canvas.flag(ax, result.converged)
        return ax

    return draw


def mortal(result: Posterior) -> list[str]:
    """Return the names of the components that can fail."""
    return [c.name for c in result._problem.mortal]


def _times(result: Posterior, until: float | None) -> Array:
    """Return the times to draw at. They start at zero unless the scale is logarithmic."""
    rows = result.data.rows
    failed = np.isfinite(rows.upper)
    end = np.where(failed, rows.upper, rows.lower).max()
    if result.data.summarised_for and failed.all():  # The times are stand-ins near the middle.
        end = max(end, np.nan_to_num(result.predictive_interval(0.9)[1].item(), posinf=0))
    if until is not None:
        end = require_times(until)[0]
    if not end:
        raise InputError("the data record no time after zero. Say where to stop, with until=.")
    if failed.any():
        first, median = np.quantile(
            rows.upper[failed], (0.01, 0.5), weights=rows.count[failed], method="inverted_cdf"
        )
        if end / _LONGEST_LINEAR > median:
            return np.geomspace(first / 2, end, _POINTS)
    # Closer together at the start, where a mixture bends most.
    return np.asarray(end * np.linspace(0, 1, _POINTS) ** 1.5)


def _estimate(
    estimator: Callable[[LifeData], Estimate], data: LifeData, usual: str
) -> tuple[Estimate | None, Entries]:
    """Return the estimate and its entry in the legend, or none and the reason."""
    try:
        estimate = estimator(data)
    except NoEstimate as reason:
        return None, {f"No {usual} estimate:\n{reason}": None}
    marker = "o" if np.isnan(estimate.failed()).any() else ""
    sample = line(INK, linewidth=1, marker=marker, markersize=3.5)
    return estimate, {estimate.name.replace(", ", ",\n"): sample}


def _band(ax: Axes, band: xr.Dataset, color: str, banded: bool = True) -> None:
    time, lower, upper = (band[name].values for name in ("time", "lower", "upper"))
    if banded:
        ax.fill_between(time, lower, upper, color=color, alpha=0.18, linewidth=0, gid="band")
    ax.plot(time, band["mean"].values, color=color, linewidth=2, gid="model")


def _band_entries(color: str, level: float, banded: bool = True) -> Entries:
    entries: Entries = {"model": line(color, linewidth=2)}
    if banded:
        entries[f"{100 * level:g}% band"] = Patch(color=color, alpha=0.18, linewidth=0)
    return entries


def _steps(ax: Axes, estimate: Estimate, values: Array, times: Array, color: str) -> None:
    """Draw values by position: a line where the data determine them, and a dot where it breaks."""
    at, after = values[::2], np.r_[values[1::2], values[-1]]
    before = np.r_[values[0], values[1::2]]
    x, y = np.repeat(estimate.times, 3), np.column_stack([before, at, after]).ravel()
    # One step past each edge carries the line to it; more would stretch the other axis.
    first, last = np.searchsorted(x, times[0]), np.searchsorted(x, times[-1], side="right")
    shown = slice(max(first - 1, 0), last + 1)
    x = np.clip(x, times[0], times[-1])
    ax.plot(x[shown], y[shown], color=color, linewidth=1, gid="estimate")
    breaks = np.isnan(before + after) & (estimate.times > times[0]) & (estimate.times <= times[-1])
    dots = estimate.times[breaks], at[breaks]
    ax.plot(*dots, "o", color=color, markersize=3.5, gid="ends")


def _frame(ax: Axes, times: Array, quantity: str) -> None:
    if times[0] > 0:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.margins(x=0.015)
    low, high = ax.get_ylim()
    ax.set_ylim(max(low, -0.01 * high), high)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="time", ylabel=quantity)
