"""The exact route against the printed sums, and against itself as the problem grows."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import optimize, special

import mixbayes as mb
from benchmarks import printed_sums
from benchmarks.cases import BURR, INVERSE_RAYLEIGH, Case
from benchmarks.timing import Row, duration, markdown, side_by_side, slow_down, speed_up
from mixbayes import papers
from mixbayes.study.blocks import draw_block, plan
from mixbayes.study.design_file import read_design
from mixbayes.study.evaluation import replicate_values
from mixbayes.support.arrays import Array


def against_printed_sums() -> Iterator[Row]:
    burr, rayleigh = BURR.scaled(3030), INVERSE_RAYLEIGH.scaled(60)
    sums = (
        partial(printed_sums.double_sum, burr.failures, burr.totals, 3030, 1.0),
        partial(_triple_sum, rayleigh, _digits_needed(rayleigh)),
    )
    works = (
        "Burr, 3,030 censored; printed double sum",
        "Inverse Rayleigh, 60 censored; printed triple sum",
    )
    for work, case, printed, target in zip(works, (burr, rayleigh), sums, (100, 1000), strict=True):
        ours = partial(case.estimates, case.data())
        np.testing.assert_allclose(
            ours().to_dataarray(), printed_sums.three_losses(*printed()), 1e-7
        )
        fast, slow = side_by_side(ours, printed)
        yield speed_up(work, fast, slow, target)


def study() -> Row:
    """The whole study, with its simulation, against the double sum on tests already simulated."""
    design = replace(read_design("burr"), intervals=False)
    tests = [draw_block(design, block, 1, condensed=True) for block in plan(design)]
    statistics = [
        (
            r.count[:, :3],
            (r.count * np.log1p(r.lower))[:, :3],
            r.count[:, 3],
            np.log1p(r.lower[:, 3]),
        )
        for r in tests
    ]

    def loop() -> Array:
        return np.array(
            [
                [
                    printed_sums.three_losses(*printed_sums.double_sum(*test, prior))
                    for test in zip(*block, strict=True)
                ]
                for block in statistics
                for prior in (1, 0)
            ]
        )

    estimates = [replicate_values(design, block, 1)["estimate"] for block in plan(design)]
    looped = np.moveaxis(loop()[:, :, 0], 1, -1)
    np.testing.assert_allclose(np.ravel(estimates), looped.ravel(), rtol=1e-9)
    fast, slow = side_by_side(partial(mb.run_study, "burr", intervals=False, progress=False), loop)
    return speed_up("The Burr study, 24,000 fits; a loop of double sums", fast, slow, 10)


def components() -> Iterator[Row]:
    for survivors in (101, 10_000):
        cases = [_with_components(BURR.scaled(survivors), size) for size in (3, 10)]
        few, many = side_by_side(*(partial(case.estimates, case.data()) for case in cases))
        work = f"10 components, {survivors:,} censored; 3 components"
        yield slow_down(work, many, few, 10)


def growth() -> tuple[list[Row], str]:
    """Return the worst step of each series, and a table of every time."""
    series = {
        "Burr": [BURR.scaled(10**power) for power in (4, 5, 6)],
        "Inverse Rayleigh": [INVERSE_RAYLEIGH.scaled(10**power) for power in (4, 5, 6)],
        "Burr, failures fixed": [replace(BURR, survivors=10**power) for power in (4, 5, 6)],
    }
    rows, table = [], []
    for name, cases in series.items():
        if name != "Burr, failures fixed":
            _check_against_the_peak(cases[-1])
        for kind, work in (("estimates", Case.estimates), ("with intervals", _everything)):
            sides = [partial(work, case, case.data()) for case in cases]
            times = side_by_side(*sides, rounds=1)
            tracemalloc.start()
            sides[-1]()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            table.append([f"{name}, {kind}", *map(duration, times), f"{peak / 1e6:,.0f} MB"])
            small, large = max(pairwise(times), key=lambda pair: pair[1] / pair[0])
            label = f"{name}, {kind}: worst tenfold step"
            rows.append(slow_down(label, large, small, 20))
    return rows, markdown(
        ["Censored units", "10,000", "100,000", "1,000,000", "Peak memory"], table
    )


def accuracy() -> str:
    """Return the largest relative error in any mean or variance, as censoring grows."""
    rows = []
    for survivors in (2, 5, 10, 20, 40, 60):
        case = replace(INVERSE_RAYLEIGH, survivors=survivors)
        printed = printed_sums.triple_sum_in_doubles(
            case.failures, case.totals, survivors, case.stop**-2
        )
        rows.append(_errors(case, printed, _triple_sum(case, 200)))
    burr = papers.load("burr")
    for survivors in (10, 101, 400):
        case = replace(BURR, survivors=survivors)
        series = burr.series(
            burr.PRIORS["uniform"], replace(burr.SAMPLE, n=481 + survivors)
        ).moments
        printed = printed_sums.double_sum(case.failures, case.totals, survivors, 1.0)
        rows.append(_errors(case, printed, np.stack([series["lam"], series["weight"]], axis=1)))
    return markdown(["Family", "Censored units", "mixbayes", "Printed sum in doubles"], rows)


def _errors(case: Case, printed: Array, truth: Array) -> list[str]:
    errors = (np.abs(values / truth - 1).max() for values in (_moments(case), printed))
    return [case.family, str(case.survivors), *(f"{error:.0e}" for error in errors)]


def _moments(case: Case) -> Array:
    return case.estimates(case.data()).to_dataarray().values[:, 0]


def _everything(case: Case, data: mb.LifeData) -> object:
    posterior = mb.Mixture(case.family, "uniform").exact(data)
    return posterior.estimates(), posterior.summary(), posterior.predictive_interval()


def _triple_sum(case: Case, digits: int) -> Array:
    return printed_sums.triple_sum(
        case.failures, case.totals, case.survivors, case.stop**-2, digits
    )


def _digits_needed(case: Case) -> int:
    """The baseline is spared the search: it runs once, at a precision that just suffices."""
    truth = _triple_sum(case, 200)
    return next(d for d in range(30, 200, 10) if np.allclose(_triple_sum(case, d), truth, 1e-9, 0))


def _with_components(case: Case, size: int) -> Case:
    """Share the same failures among more components."""
    failures = np.round(np.resize(case.failures, size) * 3 / size)
    return replace(
        case, failures=failures, totals=failures * np.resize(case.totals / case.failures, size)
    )


def _check_against_the_peak(case: Case) -> None:
    """No printed sum reaches a million units, but there the mean is all but the maximum."""

    def descent(x: Array) -> float:
        theta, p = np.exp(x[:3]), special.softmax([*x[3:], 0])
        alive = np.exp(-theta) if case.family == "burr" else -np.expm1(-theta / case.stop**2)
        failed = case.failures @ np.log(p * theta) - theta @ case.totals
        return float(-failed / case.survivors - np.log(p @ alive))

    best = optimize.minimize(descent, np.zeros(5), method="BFGS", jac="3-point", tol=1e-12).x
    mean, variance = _moments(case)
    gap = np.abs(mean - [np.exp(best[:3]), special.softmax([*best[3:], 0])])
    assert (gap < 0.02 * np.sqrt(variance)).all(), gap
