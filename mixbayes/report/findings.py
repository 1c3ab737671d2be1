"""A fit in a few plain sentences, which can be forwarded without the tables."""

from collections.abc import Iterator, Mapping
from math import inf, isinf
from typing import Any

from mixbayes.problem.covariates import ODDS
from mixbayes.report import records
from mixbayes.report.questions import Questions
from mixbayes.report.records import Record
from mixbayes.report.rounding import amounts, percentages, supported
from mixbayes.results.nonparametric import last_recorded
from mixbayes.results.posterior import Posterior
from mixbayes.results.predictions import units_at
from mixbayes.support.specs import shortest

_MOST_NAMED = 6


def findings(posterior: Posterior, asked: Questions, results: Mapping[str, Any]) -> list[str]:
    """Say what failed, what is predicted, and how far that can be trusted."""
    unit = f" {posterior.data.unit}".rstrip()
    sentences = [_failures(posterior), *_never_failing(posterior, results["summary"])]
    if lifetimes := [*_lifetimes(results, unit)]:
        if posterior._problem.covariates:
            caveats = getattr(units_at(posterior._problem, asked.where), "notes", ())
            sentences.append(
                " Note that ".join([f"Predictions are for {subject(asked)}.", *caveats])
            )
        sentences += [*lifetimes, *_past_the_data(posterior, asked, results, unit)]
    for horizon in asked.horizons:
        rows = [row for row in results["forecast"] if row["horizon"] == horizon]
        sentences.append(_forecast(rows, unit))
    if check := results.get("fit_check"):
        sentences += [check["conclusion"], check["prior_conclusion"]]
    route = records.route_words(posterior.route, getattr(posterior, "form", ""))
    how = "solved exactly" if posterior.method == "exact" else f"fitted by {route}"
    family = records.model_facts(posterior._problem)["Family"]
    return [*sentences, f"Ranges are {100 * asked.level:g}% intervals. Model: {family}, {how}."]


def subject(asked: Questions) -> str:
    """Say which units the predictions of a model with covariates are for."""
    if not asked.where:
        return "the file's own mix of covariates"
    return "units with " + " and ".join(f"{name} = {value}" for name, value in asked.where.items())


def _failures(posterior: Posterior) -> str:
    data = posterior.data
    failed = data.tally().drop(columns="right").sum(axis=1)
    sentence = f"Of {data.units:,} unit{'s' * (data.units > 1)}, {failed.sum():,} failed"
    if len(data.components) == 1 or not failed.any():
        return f"{sentence}."
    counts = failed[failed > 0].sort_values(ascending=False, kind="stable")
    parts = [
        f"{n:,} as {name}" if name else f"{n:,} of no known kind" for name, n in counts.items()
    ]
    if len(parts) > _MOST_NAMED:
        parts[_MOST_NAMED - 1 :] = [f"{counts.iloc[_MOST_NAMED - 1 :].sum():,} in other ways"]
    return f"{sentence}: {', '.join(parts)}."


def _never_failing(posterior: Posterior, summary: list[Record]) -> Iterator[str]:
    problem = posterior._problem
    # With a weight formula, the weight is that of one point among the covariates.
    varies = problem.covariates is not None and ODDS in problem.covariates.terms
    if not problem.components[-1].mortal and not varies:
        share, lower, upper = percentages(summary[-1], "median")
        yield f"In the model, {share} of units never fail ({lower} to {upper})."


def _lifetimes(results: Mapping[str, Any], unit: str) -> Iterator[str]:
    def time(value: float) -> str:
        return _duration(value, unit) if unit else f"time {shortest(value)}"

    for row in results.get("b_lives", ()):
        name, share = f"B{row['percent']:g}", f"{row['percent']:g}%"
        if isinf(row["median"]):
            hedge = "is" if isinf(row["lower"]) else "is probably"
            yield f"There {hedge} no {name} life: fewer than {share} of units ever fail."
        else:
            yield f"{name}, the age by which {share} have failed, is {_span(row, unit)}."
    for row in results.get("reliability", ()):
        if row["time"]:
            share, limits = _share(row)
            yield f"Reliability at {time(row['time'])} is {share} ({limits})."
    for row in results.get("conditional_reliability", ()):
        if row["time"] > row["age"]:
            share, limits = _share(row)
            yield (
                f"Of the units that reach {time(row['age'])}, {share} last to "
                f"{time(row['time'])} ({limits})."
            )
    for row in results.get("mean_life", ())[:1]:
        yield f"The mean life is {'infinite' if isinf(row['median']) else _span(row, unit)}."


def _past_the_data(
    posterior: Posterior, asked: Questions, results: Mapping[str, Any], unit: str
) -> Iterator[str]:
    ages = [*asked.times, *(row["median"] for row in results.get("b_lives", ()))]
    end = last_recorded(posterior.data)
    if any(end < age < inf for age in ages):
        yield f"The data end at {end:,.6g}{unit}. Figures for later ages rest on the model alone."


def _duration(value: float, unit: str) -> str:
    return shortest(value) + (unit.removesuffix("s") if value == 1 and len(unit) > 3 else unit)


def _share(row: Record) -> tuple[str, str]:
    share, lower, upper = percentages(row, "mean")
    limits = lower if lower == upper else f"{lower} to {upper}"
    # A small chance of a very different value can pull a mean out of its own interval.
    outside = share != limits and not row["lower"] <= row["mean"] <= row["upper"]
    return share, f"that is a mean, and it is probably {limits}" if outside else limits


def _span(row: Record, unit: str) -> str:
    median, lower, upper = amounts(row, "median")
    limits = f"{lower} or more" if isinf(row["upper"]) else f"{lower} to {upper}"
    return f"{median}{unit} ({limits})"


def _forecast(rows: list[Record], unit: str) -> str:
    def count(row: Record) -> str:
        width = max(row["upper"] - row["lower"], 1)
        # The limits are whole units, so only large ones have digits to lose.
        lower, upper = (
            supported(row[end], width, row[f"{end}_mcse"])
            if row[end] >= 1000
            else f"{row[end]:.0f}"
            for end in ("lower", "upper")
        )
        return f"{supported(row['mean'], width, row['mean_mcse'])} ({lower} to {upper})"

    total, *each = rows
    sentence = (
        f"Of the {total['survivors']:,} still working, {count(total)} are expected to fail as "
        f"each ages by {_duration(total['horizon'], unit)}"
    )
    if not 1 < len(each) <= _MOST_NAMED:
        return f"{sentence}."
    return f"{sentence}: " + ", ".join(f"{count(row)} as {row['component']}" for row in each) + "."
