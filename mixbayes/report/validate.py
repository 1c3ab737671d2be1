"""The document of a validation."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from mixbayes.report import records
from mixbayes.report.document import Document, ShownTable
from mixbayes.report.records import Record
from mixbayes.validation.verdict import Validation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def validation_document(result: Validation) -> Document:
    """Return the moments side by side, the estimates from the draws, and the verdict."""
    keys, exact = list(result._claims), result._exact
    checks = records.records(result.checks, keys)
    estimates = records.records(result.estimates, keys)
    standard = "exact" if exact is None or exact.method == "exact" else result.reference.split()[1]
    integrals = []
    if result.integral_checks is not None:
        integrals = records.records(result.integral_checks, list(result._integral.checks))

    def against(title: str, rows: list[Record], heading: str, bound: float) -> ShownTable:
        marked = [row | {"mark": "*" if abs(row["z"]) > bound else ""} for row in rows]
        columns = {"parameter": "parameter", "moment": "moment", "exact": standard}
        columns |= {"sampled": heading, "mcse": "mcse", "z": "z"}
        if any(row["mark"] for row in marked) and result.verdict == "disagree":
            columns["mark"] = ""
        table = records.table(f"{title} against {result.reference}", marked, columns)
        return replace(table, decimals={"z": 2})

    tables = [against("The draws", checks, "sampled", result.bound)]
    if integrals:
        tables.append(
            against("The model's integral", integrals, "integral", result._integral.bound)
        )
    columns = {"parameter": "parameter", "loss": "loss", "exact": standard, "estimate": "sampled"}
    by_loss = records.table(
        "Bayes estimates",
        estimates,
        columns | {"mcse": "mcse", "risk": "risk"},
        doubtful=records.LOSS_FLAGS,
    )
    sampling = result.diagnostics.described(result._form, result._seed)
    facts = dict(result._facts or (records.model_facts(exact.solved.problem) if exact else {}))
    payload = {
        "verdict": result.verdict,
        "conclusion": result.conclusion,
        "reference": result.reference,
        "bound": result.bound,
        "detectable": result.detectable,
        "converged": result.diagnostics.converged,
        "sampling": {"form": result._form, "seed": result._seed, **asdict(result.diagnostics)},
        "checks": checks,
        "estimates": [{k: v for k, v in r.items() if "reliable" not in k} for r in estimates],
        "integral_checks": integrals,
        "integral_detectable": result.integral_detectable,
        "unchecked": result.unchecked,
    }
    if exact:
        payload |= {
            "data": records.data_payload(exact.data),
            "model": records.model_payload(exact.solved.problem),
        }

    def figures() -> Sequence[tuple[str, "Figure"]]:
        from mixbayes.report.figures import validation_figures

        return validation_figures(result)

    return Document(
        title="Validation",
        payload=payload,
        tables=[*tables, by_loss],
        conclusion=result.conclusion,
        reading=records.reading(exact.data) if exact else (),
        facts=facts | {"Method": sampling},
        notes=result.notes,
        figures=figures,
    )
