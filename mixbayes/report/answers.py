"""A posterior's answers to the questions, as the records of the JSON."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mixbayes.report.questions import Questions
from mixbayes.report.records import Record, records
from mixbayes.results import influence
from mixbayes.results.nonparametric import last_recorded
from mixbayes.results.posterior import Posterior
from mixbayes.results.predictions import WHOLE
from mixbayes.results.sensitivity import SENSITIVE


@dataclass(frozen=True)
class Answers:
    """Results under their keys in the JSON, and the caveats that came with them."""

    results: dict[str, Any]
    notes: list[str]


def answer(posterior: Posterior, asked: Questions) -> Answers:
    """Compute the summary, the estimates, and whatever else was asked."""
    parameters = {
        "summary": posterior.summary(asked.level),
        "estimates": posterior.estimates(asked.losses),
    }
    predictions = _predictions(posterior, asked)
    results: dict[str, Any] = {
        **{name: records(own, posterior._problem.keys) for name, own in parameters.items()},
        **{name: [*map(_whole_as_null, records(own))] for name, own in predictions.items()},
    }
    if asked.survived is not None:
        for row in results["conditional_reliability"]:
            row["age"] = asked.survived
    for row in results.get("forecast", ()):
        row["survivors"] = predictions["forecast"].attrs["survivors"]
    interval = posterior.predictive_interval(asked.level, where=asked.where)
    results["predictive"] = {"level": asked.level, **_limits(interval, "")}
    if "mcse" in interval.coords:
        results["predictive"] |= _limits(interval.mcse, "_mcse")
    sources = [*parameters.values(), *predictions.values(), interval]
    if asked.check:
        sources.append(check := posterior.check(asked.seed))
        results |= _check_records(posterior, check)
    # One sentence names them all, in place of a note from each result.
    decided = [own.attrs.get("prior_decides", []) for own in (*predictions.values(), *sources)]
    results["prior_decides"] = list(dict.fromkeys(name for names in decided for name in names))
    separate = {influence.warning(names) for names in decided if names}
    notes = [note for source in sources for note in source.attrs["notes"] if note not in separate]
    if 0 in asked.times:
        results.setdefault("hazard", [])
        notes.append("The hazard is given only at times after 0.")
    return Answers(results, list(dict.fromkeys(notes)))


def _predictions(posterior: Posterior, asked: Questions) -> dict[str, xr.Dataset]:
    how: dict[str, Any] = {"level": asked.level, "seed": asked.seed, "where": asked.where}
    results = {}
    if asked.times:
        results["reliability"] = posterior.reliability(asked.times, **how)
        results["incidence"] = posterior.incidence(asked.times, **how)
    if positive := [time for time in asked.times if time > 0]:
        results["hazard"] = posterior.hazard(positive, **how)
    if asked.survived is not None:
        results["conditional_reliability"] = posterior.conditional_reliability(
            asked.times, asked.survived, **how
        )
    if asked.percents:
        results["b_lives"] = posterior.b_life(asked.percents, **how)
    if asked.mean_life:
        results["mean_life"] = posterior.mean_life(**how)
    if asked.horizons:
        results["forecast"] = posterior.forecast(asked.horizons, asked.level, asked.seed)
    return results


def _whole_as_null(row: Record) -> Record:
    return row | {"component": None} if row.get("component") == WHOLE else row


def _limits(interval: xr.DataArray, suffix: str) -> Record:
    return dict(zip((f"lower{suffix}", f"upper{suffix}"), interval.values.tolist(), strict=True))


def _check_records(posterior: Posterior, check: xr.Dataset) -> dict[str, Any]:
    problem = posterior._problem
    mortal = check.sel(component=[c.name for c in problem.mortal])
    # The last stretch is open, but no unit was watched past the last recorded time.
    last = last_recorded(posterior.data)
    stretches = records(mortal[["start", "end", "observed", "expected"]])
    moved = check[["prior_sensitivity"]].rename(prior_sensitivity="sensitivity")
    return {
        "fit_check": {
            **{name: check[name].item() for name in ("p_value", "p_value_mcse")},
            **{name: check.attrs[name] for name in ("verdict", "conclusion", "prior_conclusion")},
        },
        "fit_check_components": records(
            mortal[["component_p_value"]].rename(component_p_value="p_value")
        ),
        "fit_check_stretches": [
            row | {"end": min(row["end"], last)} for row in stretches if not np.isnan(row["start"])
        ],
        "prior_sensitivity": [
            row | {"sensitive": None if np.isnan(value) else value > SENSITIVE}
            for row in records(moved, problem.unknowns)
            for value in [row["sensitivity"]]
        ],
    }
