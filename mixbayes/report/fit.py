"""The document of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import ceil, log10, sqrt
from typing import TYPE_CHECKING

from mixbayes.distributions.families import NEVER
from mixbayes.problem.problem import WEIGHT
from mixbayes.report import records
from mixbayes.report.document import Document
from mixbayes.report.formats import show
from mixbayes.report.records import Record, table
from mixbayes.results.losses import DEFAULT_LOSSES, parse_loss
from mixbayes.results.posterior import Posterior
from mixbayes.support.checks import require_probability, require_times

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Questions:
    """What is asked of a posterior."""

    losses: Sequence[str]
    level: float
    times: Sequence[float]
    percents: Sequence[float]
    seed: int

    @classmethod
    def checked(
        cls,
        losses: Sequence[str] | None,
        level: float,
        times: Sequence[float],
        percents: Sequence[float],
        seed: int,
    ) -> "Questions":
        """Refuse a bad question now, not after the sampler has run."""
        require_probability("level", (1 + require_probability("level", level)) / 2)
        for percent in percents:
            require_probability("B-life percentage", percent, whole=100)
        if times:
            require_times(times, zero=True)
        specs = [parse_loss(loss).spec for loss in losses or DEFAULT_LOSSES]
        return cls(specs, level, [*dict.fromkeys(times)], [*dict.fromkeys(percents)], seed)


def fit_document(posterior: Posterior, asked: Questions) -> Document:
    """Return the summary, the estimates and the predictions."""
    problem, level = posterior._problem, asked.level
    percent = f"{100 * level:g}%"
    results = {"summary": posterior.summary(level), "estimates": posterior.estimates(asked.losses)}
    rows = {name: records.records(result, problem.keys) for name, result in results.items()}
    if asked.times:
        results["reliability"] = posterior.reliability(asked.times, level, asked.seed)
        results["incidence"] = posterior.incidence(asked.times, level, asked.seed)
    if asked.percents:
        results["b_lives"] = posterior.b_life(asked.percents, level, asked.seed)
    rows |= {name: records.records(result) for name, result in results.items() if name not in rows}
    interval = posterior.predictive_interval(level)
    lower, upper = interval.values.tolist()
    predictive = {"level": level, "lower": lower, "upper": upper}
    if "mcse" in interval.coords:
        predictive |= zip(("lower_mcse", "upper_mcse"), interval.mcse.values.tolist(), strict=True)

    def shown(name: str) -> list[Record]:
        """Leave out the weight of a lone component, and the incidence of never failing."""
        if name == "incidence" and not problem.components[-1].mortal:
            return [row for row in rows[name] if row["component"] != NEVER.spec]
        return [r for r in rows[name] if len(problem.names) > 1 or r.get("parameter") != WEIGHT]

    limits = {"lower": "lower", "upper": "upper"}
    spread = [row | {"sd": sqrt(row["variance"])} for row in shown("summary")]
    columns = {"parameter": "parameter", "mean": "mean", "mean_mcse": "mcse", "sd": "sd"}
    tables = [
        table(
            f"Posterior, with {percent} credible intervals",
            spread,
            {**columns, "median": "median", **limits},
            doubtful={"mean": "mean_reliable", "sd": "variance_reliable"},
        ),
        table(
            "Bayes estimates",
            shown("estimates"),
            {"parameter": "parameter", "loss": "loss", "estimate": "estimate"}
            | {"estimate_mcse": "mcse", "risk": "risk"},
            doubtful=records.LOSS_FLAGS,
        ),
    ]
    engineering = {
        "reliability": ("Reliability", {"time": "time", "mean": "reliability"}),
        "incidence": (
            "Cumulative incidence",
            {"time": "time", "component": "component", "mean": "incidence"},
        ),
        "b_lives": ("B-lives", {"percent": "life", "median": "median"}),
    }
    for name, (title, columns) in engineering.items():
        if name in rows and (name != "incidence" or len(problem.names) > 1):
            named: list[Record] = [
                r | {"percent": f"B{r['percent']:g}"} if "percent" in r else r for r in shown(name)
            ]
            title = f"{title}, with {percent} credible intervals"
            part = table(title, named, columns | limits, digits=4)
            if name == "reliability":
                digits = _past_the_nines([row["upper"] for row in named])
                part = replace(part, column_digits=dict.fromkeys(part.columns[1:], digits))
            tables.append(part)

    facts = records.model_facts(problem) | {"Method": posterior._described()}
    sampling = {"converged": posterior.converged, "sampling": posterior._sampling()}
    if posterior.method == "exact" and len(results) > 2:
        facts["Method"] += (
            f"; B-lives and the limits of curves from independent draws, seed {asked.seed}"
        )
    span = f"between {show(lower)} and {show(upper)}"
    if upper == float("inf"):
        span = f"longer than {show(lower)}"
        percent = f"{50 + 50 * level:g}%"
    if lower == float("inf"):
        span, percent = "for ever", f"over {percent}"
    conclusion = f"A new unit lasts {span}, with probability {percent}."
    if not posterior.converged:
        conclusion = "INCONCLUSIVE: the sampler did not converge. Do not rely on these numbers."
    notes = [note for result in (*results.values(), interval) for note in result.attrs["notes"]]
    payload = {
        "method": posterior.method,
        "route": posterior.route,
        **(sampling if sampling["sampling"] else {}),
        "data": records.data_payload(posterior.data),
        "model": records.model_payload(problem),
        **rows,
        "predictive": predictive,
    }

    def figures() -> Sequence[tuple[str, "Figure"]]:
        from mixbayes.report.figures import fit_figures

        return fit_figures(posterior, level, asked.seed)

    return Document(
        title="Mixture fit" if posterior.converged else "Mixture fit: NOT CONVERGED",
        payload=payload,
        tables=tables,
        conclusion=conclusion,
        reading=records.reading(posterior.data),
        facts=facts,
        notes=list(dict.fromkeys(notes)),
        figures=figures,
    )


def _past_the_nines(reliabilities: Sequence[float]) -> int:
    """Return enough digits to show two of each unreliability, so that none reads as certainty."""
    return min(max([4, *(1 + ceil(-log10(1 - r)) for r in reliabilities if r < 1)]), 12)
