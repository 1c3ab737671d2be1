"""What a posterior says of the data's own units: how many will fail, and whose each is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mixbayes.data.lifedata import UNLABELLED, LifeData, Rows
from mixbayes.errors import InputError
from mixbayes.problem import likelihood
from mixbayes.problem.likelihood import Group, Unconstrained
from mixbayes.problem.problem import Problem
from mixbayes.results.monte_carlo import Draws
from mixbayes.support.arrays import Array, Integers
from mixbayes.support.numerics import log

# The evaluations of a family that an answer may take: about a second's worth.
WORK = 2 * 10**7
_MOST_ROWS = 2000


def coarsened(rows: Rows, cuts: Sequence[float] | Array = ()) -> Rows:
    """Merge very many rows into bins of time, at most 0.2% wide, that cross none of the log `cuts`.

    A bin stands at its units' mean time and mean entry. So it keeps their time under observation,
    however short that is, and the error is of second order in its width.
    """
    if len(rows.label) <= _MOST_ROWS:
        return rows
    one = rows.replicates(0)
    timed = log(one.lower[one.lower > 0])
    spread = np.ptp(np.quantile(timed, [0.25, 0.75])) if timed.size else 0
    step = min(spread / 500, 0.002) or 1e-12

    def binned(times: Array) -> Array:
        return np.asarray(np.floor(log(times) / step) + np.searchsorted(cuts, log(times)))

    # An interval's ends stay as they are. While merging, an upper end of -1 marks a failure.
    failed, right = one.has_status("failed"), one.has_status("right")
    bins, destination = replace(
        one,
        lower=np.where(failed | right, binned(one.lower), one.lower),
        upper=np.where(failed, -1.0, one.upper),
        entry=None if one.entry is None else binned(one.entry),
    ).merged()
    kept = destination >= 0

    def mean(times: Array) -> Array:
        return np.asarray(np.bincount(destination[kept], (times * one.count)[kept]) / bins.count)

    point = (bins.upper == -1) | np.isinf(bins.upper)
    lower = np.where(point, mean(one.lower), bins.lower)
    upper = np.where(bins.upper == -1, lower, bins.upper)
    entry = None if one.entry is None else np.minimum(mean(one.entry), lower)
    return replace(bins, lower=lower, upper=upper, entry=entry).batched()


def retired_of(problem: Problem, data: LifeData) -> Integers:
    """Return how many of each row's survivors have left service."""
    origin, size = data.origin, len(problem.rows.label)
    if origin is None or origin.retired is None:
        return np.zeros(size, int)
    row = origin.row if problem.record_rows is None else problem.record_rows
    gone = origin.retired & (row >= 0)
    return np.bincount(row[gone], origin.count[gone], size).astype(int)


def survivors_of(problem: Problem, data: LifeData) -> list[Group]:
    """Return the units that are still in service."""
    retired = retired_of(problem, data)
    rows = replace(problem.rows, count=problem.rows.count - retired, entry=None)
    groups = likelihood.groups_of(coarsened(rows.take(rows.has_status("right")[0])))
    if not groups and retired.any():
        raise InputError(
            "every survivor left service before the records closed, so none is left to forecast. "
            "If some are still in service, leave their end dates blank, or correct --as-of."
        )
    if not groups:
        raise InputError(
            "every unit has failed, so none is left to forecast. For new units, give --at a time."
        )
    return groups


def cost_of(problem: Problem, groups: list[Group]) -> int:
    """Return the evaluations that following these units into the future takes, for one draw."""
    return sum(len(group.count) for group in groups) * likelihood.cause_cost(problem)


def future_failures(
    problem: Problem, groups: list[Group], draws: Draws, horizon: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the expected failures as each survivor ages by the horizon, and simulated ones.

    Each is by draw on its last axis, with the total first and then each component that can fail.
    """
    z, size = likelihood.unconstrained(problem, draws.values), len(problem.mortal)
    expected, simulated = np.zeros((2, size, draws.size))
    for group in groups:
        ahead = replace(group, status="interval", high=np.logaddexp(group.low, np.log(horizon)))
        for part in likelihood.split(problem, ahead, draws.size):
            left = np.repeat(part.count.astype(int)[:, None], draws.size, axis=1)
            room = np.ones(left.shape)
            # The causes' counts are multinomial: each is binomial among the units still left.
            for j, chance in _chances(problem, part, z).items():
                expected[j] += part.count @ chance
                failing = rng.binomial(left, np.clip(chance / np.maximum(room, 1e-300), 0, 1))
                simulated[j] += failing.sum(axis=0)
                left, room = left - failing, room - chance
    return np.vstack([expected.sum(axis=0), expected]), np.vstack(
        [simulated.sum(axis=0), simulated]
    )


def memberships(problem: Problem, draws: Draws) -> tuple[Array, Array]:
    """Return the chance of each component, by row and component, and its Monte Carlo error.

    Under competing risks a survivor's component is the cause that it will in the end fail of.
    """
    z = likelihood.unconstrained(problem, draws.values)
    result = np.zeros((2, len(problem.rows.label), len(problem.names)))
    for group in likelihood.groups_of(problem.rows):
        if group.label != UNLABELLED:
            result[0, group.index, group.label] = 1
        elif not group.entering:
            undecided = problem.contested and group.status == "right"
            for part in likelihood.split(
                problem, replace(group, status="interval") if undecided else group, draws.size
            ):
                chances = likelihood.responsibilities(
                    problem, replace(part, status=group.status), z
                )
                chances |= _chances(problem, part, z) if undecided else {}
                for j, chance in chances.items():
                    result[:, part.index, j] = draws.mean(chance)
    return result[0], result[1]


def by_source_row(problem: Problem, data: LifeData, by_row: Array) -> pd.DataFrame:
    """Return the source's rows, each with the chances of its units: NaN for a row without any."""
    origin = data.origin
    if origin is None or origin.source is None:
        frame, chances = data.to_frame(), by_row
    else:
        frame = origin.source.frame()
        row = origin.row if problem.record_rows is None else problem.record_rows
        # A row of a life table or a warranty chart holds several kinds of unit.
        totals = [
            np.bincount(origin.position, own[row] * origin.count, len(frame)) for own in by_row.T
        ]
        with np.errstate(invalid="ignore"):
            chances = np.transpose(totals / np.bincount(origin.position, origin.count, len(frame)))
    names = [f"p[{name}]" for name in problem.names]
    if taken := [name for name in names if name in frame.columns]:
        raise InputError(f'the data already have a column "{taken[0]}". Rename it, or remove it.')
    return pd.concat([frame, pd.DataFrame(chances, frame.index, names)], axis=1)


def _chances(problem: Problem, ahead: Group, z: Unconstrained) -> dict[int, Array]:
    """Return the chance that a unit alive at an interval's start fails in it, as each component."""
    now = replace(ahead, status="right", high=np.full_like(ahead.high, np.inf))
    alive = likelihood.unit_terms(problem, now, z)
    terms = likelihood.joint_terms(problem, ahead, z)
    return {j: np.exp(np.minimum(term - alive, 0)) for j, term in terms.items()}
