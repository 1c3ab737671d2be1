"""The document of a calibration."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from mixbayes.problem.problem import Problem
from mixbayes.report import records
from mixbayes.report.document import Document

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibration_document(result: xr.Dataset, model: Problem, form: str) -> Document:
    """Return each parameter's tests, and the verdict."""
    settings = {
        name: result.attrs[name] for name in ("method", "route", "n", "stop", "level", "seed")
    }
    replicates = result.sizes["replicate"]
    checks = records.records(result.drop_vars("rank"), model.unknowns)
    columns = {"parameter": "parameter", "uniformity_p": "p, uniform ranks"}
    columns |= {"coverage": f"{100 * settings['level']:g}% coverage", "coverage_p": "p, coverage"}
    route = records.route_words(settings["route"], form)
    design = f"{replicates:,} tests of {settings['n']:,} units, stopped at {settings['stop']:g}"

    def figures() -> Sequence[tuple[str, "Figure"]]:
        from mixbayes.report.figures import calibration_figures

        return calibration_figures(result)

    return Document(
        title="Simulation-based calibration",
        payload={
            "verdict": result.attrs["verdict"],
            **settings,
            "replicates": replicates,
            "checks": checks,
        },
        tables=[records.table("The ranks of the true values", checks, columns, digits=3)],
        conclusion=result.attrs["conclusion"],
        facts=records.model_facts(model)
        | {"Design": design, "Method": f"{route}, seed {settings['seed']}"},
        notes=result.attrs["notes"],
        figures=figures,
    )
