"""`mixbayes fit`"""

from contextlib import AbstractContextManager, nullcontext
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

from mixbayes.cli import options as o
from mixbayes.cli.output import INCONCLUSIVE, check_destinations, emit
from mixbayes.errors import InputError, OverBudgetError

# From about this many, the quantiles of an exact posterior can take seconds.
_MANY_UNITS = 300_000


class Method(StrEnum):
    auto = "auto"
    exact = "exact"
    mcmc = "mcmc"


def fit(
    context: Context,
    file: o.FileArgument,
    family: o.FamilyOption = None,
    prior: o.PriorOption = None,
    cure: o.CureOption = False,
    method: Annotated[
        Method, Option(help="auto is exact where that is within budget.")
    ] = Method.auto,
    loss: o.LossOption = None,
    level: o.LevelOption = 0.9,
    at: Annotated[
        list[float] | None,
        Option(metavar="TIME", help="Give reliability and incidence at this time. Repeatable."),
    ] = None,
    b_life: Annotated[
        list[float] | None,
        Option(metavar="PERCENT", help="Give this B-life. Repeatable; --at brings B10."),
    ] = None,
    form: o.FormOption = o.Form.marginal,
    draws: o.DrawsOption = None,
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
    save: Annotated[
        Path | None, Option(metavar="FILE.nc", help="Save the data, model and draws as netCDF.")
    ] = None,
    report: o.ReportOption = None,
    format: o.FormatOption = o.Format.table,
) -> None:
    """Fit a mixture to a life test: posterior summary, Bayes estimates and predictions."""
    from mixbayes.mixture import Mixture
    from mixbayes.posterior import Posterior
    from mixbayes.report.fit import Questions, fit_document

    check_destinations(save, report, source=file)
    questions = Questions.checked(loss, level, at or (), b_life or ([10] if at else ()), seed)
    mixture = Mixture(family or (), prior, cure=cure)
    data = o.read_data(file, context)
    posterior: Posterior
    if method == Method.exact:
        try:
            posterior = mixture.exact(data)
        except OverBudgetError as reason:
            raise InputError(f"{reason} Use --method mcmc, or leave the method out.") from None
    else:
        route = mixture.sample if method == Method.mcmc else mixture.fit
        posterior = route(data, seed=seed, form=form.value, draws=draws)
    with _summing(posterior.method == "exact" and data.units > _MANY_UNITS):
        document = fit_document(posterior, questions)
    if save:
        from mixbayes import storage

        storage.save(posterior, save, seed=seed)
    emit(document, format, report, file)
    if not posterior.converged:
        raise Exit(INCONCLUSIVE)


def _summing(slow: bool) -> AbstractContextManager[object]:
    if not slow:
        return nullcontext()
    from mixbayes.progress import stage

    return stage("Summing over the allocations", None, shown=True)
