"""The flags that several commands share."""

import inspect
from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mixbayes.distributions.families import NAMES

Command = Callable[..., None]


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"
    latex = "latex"


class Form(StrEnum):
    latent = "latent"
    marginal = "marginal"


FormatOption = Annotated[Format, Option("--format", help="How to print the result.")]
ReportOption = Annotated[
    Path | None, Option("--report", metavar="FILE.html", help="Also write a self-contained page.")
]
SeedOption = Annotated[int, Option("--seed", min=0, help="The same seed gives the same draws.")]
LevelOption = Annotated[float, Option("--level", help="The probability in each interval.")]
LossOption = Annotated[
    list[str] | None,
    Option(
        "--loss",
        metavar="LOSS",
        help="squared, precautionary, degroot, linex(a), entropy(c), absolute, weighted(c), k or "
        "squared-log. Repeatable. The default is the first three.",
    ),
]

FamilyOption = Annotated[
    list[str] | None,
    Option(
        "--family",
        metavar="[COMPONENT=]NAME",
        help=f"{', '.join(NAMES)}; or a TOML file of formulas. burr is the Lomax of scale 1, and "
        "not SciPy's burr. Any parameter can be fixed, as in weibull(shape=2). Repeatable.",
    ),
]
PriorOption = Annotated[
    list[str] | None,
    Option(
        "--prior",
        metavar="[TARGET=]SPEC",
        help='Such as uniform, "rate=gamma(2,1)", "rate[A]=lognormal(0,1)" or '
        '"weight=dirichlet(2,3)". Repeatable; the most specific wins. The default is jeffreys, '
        "or weakly informative where a shape is unknown.",
    ),
]
CureOption = Annotated[bool, Option("--cure", help="Add the component never, which does not fail.")]

FormulaOption = Annotated[
    str | None,
    Option(
        "--formula",
        metavar="TERMS",
        help='Covariates on the lifetimes, such as "vendor + log(volts) + arrhenius(celsius)". '
        '"(1|lot)" gives each lot a factor of its own.',
    ),
]
WeightFormulaOption = Annotated[
    str | None,
    Option("--weight-formula", metavar="TERMS", help="Covariates on the components' log odds."),
]
ShapeFormulaOption = Annotated[
    str | None,
    Option("--shape-formula", metavar="TERMS", help="Covariates on each shape or sigma."),
]
ThresholdOption = Annotated[
    bool, Option("--threshold", help="Each component's lifetimes begin at an unknown time.")
]
ComponentsOption = Annotated[
    int | None,
    Option(
        "--components",
        metavar="K",
        help="Find K components in data that have no labels. If a column has the labels, name it "
        "with --component instead.",
    ),
]
CompetingOption = Annotated[
    bool, Option("--competing", help="Independent competing risks, in place of a mixture.")
]
SharedOption = Annotated[
    list[str] | None,
    Option(
        "--shared",
        metavar="PARAMETER",
        help="One value for all components, such as shape. effect shares every effect. Repeatable.",
    ),
]

JobsOption = Annotated[int, Option("--jobs", help="Processes to run, or 0 for one on each core.")]
SchedulerOption = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
FormOption = Annotated[Form, Option("--form", help="Sample the allocation, or sum it out.")]
DrawsOption = Annotated[
    int | None,
    Option("--draws", help="Draws per chain. By default the run is extended until it converges."),
]


def sharing(declared: Callable[..., None]) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the parameters of `declared` as flags.

    The command finds their values in `context.params`.
    """
    shared = inspect.signature(declared).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def extended(**given: Any) -> None:
            command(**{name: value for name, value in given.items() if name not in shared})

        own = inspect.signature(command)
        parameters = [*own.parameters.values(), *shared.values()]
        extended.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
        extended.__annotations__ = {p.name: p.annotation for p in parameters}
        return extended

    return decorate
