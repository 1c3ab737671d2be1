"""The papers' real-data tables, cell by cell: printed, recomputed and correct.

The correct value comes from the exact posterior. The recomputed one comes from the paper's own
series, with its slip if it has one.
"""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from math import sqrt
from types import ModuleType
from typing import NamedTuple

from mixbayes import papers
from mixbayes.papers.printed import PaperPrior, Printed, Sample, nudged
from mixbayes.results.losses import DEFAULT_LOSSES

STATUSES = ("confirmed", "explained", "unexplained")
LAST_DIGIT = "last digit"
PREDICTIVE = "predictive"
_PREDICTIVE_LEVEL = 0.9


class Quantity(NamedTuple):
    """What a cell holds. A predictive limit has neither a loss nor a component."""

    loss: str | None
    parameter: str
    component: str | None
    quantity: str


_LIMITS = [Quantity(None, PREDICTIVE, None, bound) for bound in ("lower", "upper")]


class Figure(NamedTuple):
    """A published figure. `sample` names the data, where a paper has several sets."""

    table: str
    sample: str | None
    prior: str
    what: Quantity
    printed: Printed


class Computed(NamedTuple):
    """A value, and how far the rounding of the printed inputs could move it."""

    value: float
    spread: float

    def tolerance(self, printed: Printed) -> float:
        """Return the gap that rounding allows, that of the printed result included."""
        return self.spread + printed.half_unit

    def matches(self, printed: Printed) -> bool:
        return abs(printed - self.value) <= self.tolerance(printed)


@dataclass(frozen=True)
class Cell:
    """A published figure beside its two computed values.

    `remark` describes an unexplained cell and never changes its status. It is LAST_DIGIT if the
    recomputed value would match with a whole unit allowed in the last place, or else the name of
    another sample whose recomputed value matches.
    """

    model: str
    figure: Figure
    recomputed: Computed
    correct: Computed
    remark: str | None = None

    @property
    def status(self) -> str:
        if self.correct.matches(self.figure.printed):
            return "confirmed"
        return "explained" if self.recomputed.matches(self.figure.printed) else "unexplained"


Estimator = Callable[[PaperPrior, Sample], dict[Quantity, float]]


def published(name: str) -> list[Figure]:
    """Return the figures of a paper's real-data tables. A paper without data has none."""
    file = papers.data_file(name)
    lines = file.read_text(encoding="utf-8").splitlines() if file.is_file() else []
    figures = []
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        place = row.pop("table"), row.pop("sample", None), row.pop("prior")
        loss, quantity = row.pop("loss") or None, row.pop("quantity")
        for heading, text in row.items():
            if text:
                parameter, component, *_ = *re.findall(r"\w+", heading), None
                what = Quantity(loss, str(parameter), component, quantity)
                figures.append(Figure(*place, what, Printed(text)))
    return figures


def reproduce(name: str, figures: list[Figure] | None = None) -> list[Cell]:
    """Recompute a paper's published figures, or others that are given for the same inputs."""
    model = papers.load(name)
    figures = published(name) if figures is None else figures
    limits = any(figure.what in _LIMITS for figure in figures)

    def exact(prior: PaperPrior, sample: Sample) -> dict[Quantity, float]:
        return dict(_exact(name, prior, sample, limits))

    def as_printed(prior: PaperPrior, sample: Sample) -> dict[Quantity, float]:
        return dict(_as_printed(model, prior, sample, limits))

    correct, recomputed = {}, {}
    for case in dict.fromkeys((figure.sample, figure.prior) for figure in figures):
        sample = model.SAMPLE if case[0] is None else model.SAMPLES[case[0]]
        prior = model.PRIORS[case[1]]
        correct[case] = propagate(exact, prior, sample)
        if model.SLIP:
            recomputed[case] = propagate(as_printed, prior, sample)
        else:  # The same function of the inputs has the same spread, and the series is slow.
            values = as_printed(prior, sample).items()
            recomputed[case] = {what: correct[case][what]._replace(value=v) for what, v in values}

    def compare(figure: Figure) -> Cell:
        case = figure.sample, figure.prior
        cell = Cell(name, figure, recomputed[case][figure.what], correct[case][figure.what])
        if cell.status != "unexplained":
            return cell
        rows = {s: v[figure.what] for (s, prior), v in recomputed.items() if prior == figure.prior}
        return replace(cell, remark=_remark(figure, rows))

    return list(map(compare, figures))


def propagate(estimator: Estimator, prior: PaperPrior, sample: Sample) -> dict[Quantity, Computed]:
    """Return each value with the sum of what half a unit in each printed input does to it.

    That is the worst case to first order. Counts and stopping times are taken as exact.
    """
    values = estimator(prior, sample)
    moved = [estimator(other, sample) for other in nudged(prior)]
    moved += [estimator(prior, other) for other in nudged(sample)]
    return {
        what: Computed(value, sum(abs(other[what] - value) for other in moved))
        for what, value in values.items()
    }


def _remark(figure: Figure, by_sample: Mapping[str | None, Computed]) -> str | None:
    own, printed = by_sample[figure.sample], figure.printed
    if own._replace(spread=own.spread + printed.half_unit).matches(printed):
        return LAST_DIGIT
    return next((sample for sample, other in by_sample.items() if other.matches(printed)), None)


def _exact(
    name: str, prior: PaperPrior, sample: Sample, limits: bool
) -> Iterator[tuple[Quantity, float]]:
    posterior = prior.mixture(name).exact(papers.load(name).data(sample))
    for quantity, array in posterior.estimates(DEFAULT_LOSSES).items():
        labels = product(*(array[dim].values.tolist() for dim in array.dims))
        for (loss, parameter, component), value in zip(labels, array.values.flat, strict=True):
            yield Quantity(loss, parameter, component, str(quantity)), float(value)
    if limits:
        interval = posterior.predictive_interval(_PREDICTIVE_LEVEL)
        yield from zip(_LIMITS, interval.values.tolist(), strict=True)


def _as_printed(
    model: ModuleType, prior: PaperPrior, sample: Sample, limits: bool
) -> Iterator[tuple[Quantity, float]]:
    series = model.series(prior, sample, as_printed=True)
    for parameter, (means, variances) in series.moments.items():
        for component, mean, variance in zip(sample.components, means, variances, strict=True):
            for loss, (estimate, risk) in _three_losses(float(mean), float(variance)).items():
                yield Quantity(loss, parameter, component, "estimate"), estimate
                yield Quantity(loss, parameter, component, "risk"), risk
    if limits:
        yield from zip(_LIMITS, model.predictive_interval(series, _PREDICTIVE_LEVEL), strict=True)


def _three_losses(mean: float, variance: float) -> dict[str, tuple[float, float]]:
    """Return estimates and risks in the papers' own formulas, not the library's."""
    second = variance + mean**2
    return {
        "squared": (mean, variance),
        "precautionary": (sqrt(second), 2 * sqrt(second) - 2 * mean),
        "degroot": (second / mean, 1 - mean**2 / second),
    }
