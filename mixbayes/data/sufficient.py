"""Data known only through sufficient statistics, which is how papers print them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import inf, log

import numpy as np

from mixbayes.data.lifedata import UNLABELLED, LifeData, life_data
from mixbayes.distributions.families import parse_family
from mixbayes.distributions.written.public import Family
from mixbayes.errors import InputError


def from_statistics(
    family: str | Family | Mapping[str, str | Family],
    *,
    failures: Mapping[str, int],
    totals: Mapping[str, float],
    censored: Iterable[tuple[float, float, str | None, int]] = (),
) -> LifeData:
    """Return data from each component's number of failures and their ΣT(x).

    Args:
        family: The one-parameter family that the totals belong to, or one for each component.
        failures: The number of failures of each component.
        totals: ΣT(x) over those failures, with the family's own T: Σx for "exponential", Σlog(1 +
            x) for "burr", ½Σx² for "rayleigh", Σx² for "maxwell", and so on.
        censored: Rows of (lower, upper, component or None, count), in units of time. Right
            censoring has upper = inf, and left censoring lower = 0.

    Returns:
        Data that this family alone can be fitted to.

    Raises:
        InputError: The family has no sufficient statistics, or the numbers cannot be right.

    Examples:
        >>> mb.from_statistics("exponential", failures={"A": 12}, totals={"A": 30.5})
        <LifeData: 12 units, components ['A']>
    """
    if set(failures) != set(totals) or not (
        not isinstance(family, Mapping) or set(family) == set(totals)
    ):
        raise InputError("failures, totals and families must name the same components.")
    names, families = [str(name) for name in failures], {}
    rows: list[tuple[float, float, int, int]] = []
    for j, (name, count) in enumerate(failures.items()):
        own, total = (
            parse_family(family[name] if isinstance(family, Mapping) else family),
            totals[name],
        )
        if own.pivot is None:
            raise InputError(f"{own.spec} has no sufficient statistics. Give the failure times.")
        families[str(name)] = own.source
        if count == 0 and total == 0:
            continue
        if not (count > 0 and 0 < total < inf):
            raise InputError(
                f'"{name}" has {count} failures totalling {total}; both must be positive.'
            )
        # The likelihood depends on the failures through ΣT alone, so they may all be at one time.
        time = float(own.pivot.transform.invert(np.asarray(log(total / count))))
        if not 0 < time < inf:
            raise InputError(f'"{name}": {total} is not a plausible ΣT(x) for {own.spec}. Check T.')
        rows.append((time, time, j, count))
    for lower, upper, component, count in censored:
        if component is not None and str(component) not in names:
            raise InputError(
                f'a censored row names "{component}". Choose from: {", ".join(names)}.'
            )
        rows.append(
            (lower, upper, UNLABELLED if component is None else names.index(str(component)), count)
        )
    lowers, uppers, labels, counts = np.array(rows, dtype=float).reshape(-1, 4).T
    data = life_data(lowers, uppers, labels, counts, names, ["Given as sufficient statistics."])
    return replace(data, summarised_for=tuple(families[name] for name in data.components))
