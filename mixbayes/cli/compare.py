"""`mixbayes compare`"""

from typing import Annotated

from typer import Context, Exit, Option

from mixbayes.cli import flags
from mixbayes.cli.data_flags import FileArgument, read_data, with_data_flags
from mixbayes.cli.output import INCONCLUSIVE, check_destinations, emit


@with_data_flags
def compare(
    context: Context,
    file: FileArgument,
    family: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A family to try for every component. Give at least two."),
    ] = None,
    prior: flags.PriorOption = None,
    cure: flags.CureOption = False,
    seed: flags.SeedOption = 1,
    report: flags.ReportOption = None,
    format: flags.FormatOption = flags.Format.table,
) -> None:
    """Rank families by leave-one-out. A parameter's prior goes to the families that have it."""
    from mixbayes import comparison
    from mixbayes.mixture import problem_of
    from mixbayes.report.compare import comparison_document

    check_destinations(report, source=file)
    models = comparison.candidates(family or (), prior or (), cure)
    data = read_data(file, context)
    result = comparison.compare(models, data, seed=seed)
    problems = {name: problem_of(mixture, data) for name, mixture in models.items()}
    emit(comparison_document(result, data, problems), format, report, file)
    if not result["converged"].all():
        raise Exit(INCONCLUSIVE)
