"""`mixbayes compare`"""

from typing import Annotated

from typer import Context, Exit, Option

from mixbayes.cli import options as o
from mixbayes.cli.output import INCONCLUSIVE, check_destinations, emit


def compare(
    context: Context,
    file: o.FileArgument,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A family to try for every component. Give at least two."),
    ] = None,
    prior: o.PriorOption = None,
    cure: o.CureOption = False,
    seed: o.SeedOption = 1,
    time: o.TimeOption = None,
    upper: o.UpperOption = None,
    component: o.ComponentOption = None,
    status: o.StatusOption = None,
    count: o.CountOption = None,
    censored: o.CensoredOption = None,
    sheet: o.SheetOption = None,
    decimal: o.DecimalOption = None,
    encoding: o.EncodingOption = None,
    report: o.ReportOption = None,
    format: o.FormatOption = o.Format.table,
) -> None:
    """Rank families by leave-one-out. A parameter's prior goes to the families that have it."""
    from mixbayes import comparison
    from mixbayes.mixture import problem_of
    from mixbayes.report.compare import comparison_document

    check_destinations(report, source=file)
    models = comparison.candidates(family or (), prior or (), cure)
    data = o.read_data(file, context)
    result = comparison.compare(models, data, seed=seed)
    problems = {name: problem_of(mixture, data) for name, mixture in models.items()}
    emit(comparison_document(result, data, problems), format, report, file)
    if not result["converged"].all():
        raise Exit(INCONCLUSIVE)
