"""`mixbayes calibrate`"""

from enum import StrEnum
from typing import Annotated

from typer import Exit, Option

from mixbayes.cli import flags
from mixbayes.cli.output import DISAGREE, INCONCLUSIVE, check_destinations, emit
from mixbayes.errors import InputError, OverBudgetError


class Method(StrEnum):
    exact = "exact"
    importance = "importance"
    mcmc = "mcmc"


def calibrate(
    family: flags.FamilyOption = None,
    prior: Annotated[
        list[str] | None,
        Option(
            metavar="[TARGET=]SPEC", help="Proper priors, as for fit. The default is gamma(4,4)."
        ),
    ] = None,
    cure: flags.CureOption = False,
    components: Annotated[int, Option(metavar="K", help="They are named 1, 2 and so on.")] = 2,
    n: Annotated[int, Option("--n", help="Units in each simulated test.")] = 40,
    stop: Annotated[
        float | None, Option(metavar="TIME", help="When tests end. By default 30% survive.")
    ] = None,
    replicates: Annotated[
        int | None, Option(help="Simulated tests: by default 2,000, 400 or 200, by method.")
    ] = None,
    method: Annotated[
        Method | None, Option(help="The route to check: by default exact, or else importance.")
    ] = None,
    form: flags.FormOption = flags.Form.marginal,
    level: flags.LevelOption = 0.9,
    seed: flags.SeedOption = 1,
    report: flags.ReportOption = None,
    format: flags.FormatOption = flags.Format.table,
) -> None:
    """Check by simulation that posteriors are calibrated. The default family is exponential.

    The exit code is 0 if they are, 1 if they are not and 3 for inconclusive.
    """
    from mixbayes.mixture import Mixture
    from mixbayes.report.calibrate import calibration_document
    from mixbayes.support.specs import split_target
    from mixbayes.validation import calibration

    check_destinations(report)
    priors = list(prior or ())
    if all(split_target(given)[0] or "dirichlet" in given.lower() for given in priors):
        priors.append("gamma(4,4)")
    mixture = Mixture(family or "exponential", priors, cure=cure)
    try:
        result = calibration.calibrate(
            mixture,
            components=components,
            n=n,
            stop=stop,
            replicates=replicates,
            method=method and method.value,
            form=form.value,
            level=level,
            seed=seed,
        )
    except OverBudgetError as reason:
        raise InputError(f"{reason} Use --method importance or --method mcmc.") from None
    emit(
        calibration_document(result, calibration.model_of(mixture, components), form.value),
        format,
        report,
    )
    raise Exit(
        {"calibrated": 0, "miscalibrated": DISAGREE, "inconclusive": INCONCLUSIVE}[
            result.attrs["verdict"]
        ]
    )
