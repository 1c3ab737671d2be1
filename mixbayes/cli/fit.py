"""`mixbayes fit`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from mixbayes.cli import flags
from mixbayes.cli.data_flags import FileArgument, with_data_flags
from mixbayes.cli.model_flags import model_and_data, with_model_flags
from mixbayes.cli.output import INCONCLUSIVE, check_destinations, emit
from mixbayes.errors import InputError, OverBudgetError


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    importance = "importance"
    mcmc = "mcmc"


@with_data_flags
@with_model_flags
def fit(
    context: Context,
    file: FileArgument,
    family: flags.FamilyOption = None,
    prior: flags.PriorOption = None,
    method: Annotated[
        Method, Option(help="auto takes the first that can: exact, importance, mcmc.")
    ] = Method.auto,
    loss: flags.LossOption = None,
    level: flags.LevelOption = 0.9,
    at: Annotated[
        list[float] | None,
        Option(metavar="TIME", help="Give reliability and incidence at this time. Repeatable."),
    ] = None,
    b_life: Annotated[
        list[float] | None,
        Option(metavar="PERCENT", help="Give this B-life. Repeatable; --at brings B10."),
    ] = None,
    form: Annotated[
        flags.Form | None,
        Option(help="Use PyMC where there is no exact sum, and draw the allocation or sum it out."),
    ] = None,
    draws: flags.DrawsOption = None,
    seed: flags.SeedOption = 1,
    save: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the data, model and draws as netCDF.")
    ] = None,
    report: flags.ReportOption = None,
    format: flags.FormatOption = flags.Format.table,
) -> None:
    """Fit a mixture to a life test: posterior summary, Bayes estimates and predictions."""
    from mixbayes.mixture import posterior_of
    from mixbayes.report.fit import Questions, fit_document
    from mixbayes.routes.choice import routes_for
    from mixbayes.routes.settings import Settings

    check_destinations(save, report, source=file)
    questions = Questions.checked(loss, level, at or (), b_life or ([10] if at else ()), seed)
    mixture, data = model_and_data(file, context)
    settings = Settings.checked(seed, draws, None, True, form and form.value)
    routes = routes_for(method.value, chains_asked=(form, draws) != (None, None))
    try:
        posterior = posterior_of(mixture, data, routes, settings)
    except OverBudgetError as reason:
        raise InputError(f"{reason} Use --method mcmc, or leave the method out.") from None
    document = fit_document(posterior, questions)
    if save:
        from mixbayes import storage

        storage.save(posterior, save, seed=seed)
    emit(document, format, report, file)
    if not posterior.converged:
        raise Exit(INCONCLUSIVE)
