"""The flags that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from mixbayes.families import FAMILIES

if TYPE_CHECKING:
    from mixbayes.data.lifedata import LifeData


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
        help="squared, precautionary, degroot, linex(a), entropy(c) or absolute. Repeatable. "
        "The default is the first three.",
    ),
]

FamilyOption = Annotated[
    list[str] | None,
    Option(
        "--family",
        metavar="[COMPONENT=]NAME",
        help=f"{', '.join(FAMILIES)}. A known shape is written weibull(shape=2). Repeatable.",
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

FormOption = Annotated[Form, Option("--form", help="Sample the allocation, or sum it out.")]
DrawsOption = Annotated[
    int | None,
    Option("--draws", help="Draws per chain. By default the run is extended until it converges."),
]

FileArgument = Annotated[
    str, Argument(metavar="FILE", help="A CSV, TSV or xlsx file, or - for standard input.")
]
TimeOption = Annotated[
    str | None,
    Option(
        "--time",
        metavar="COLUMN",
        help="The times, or the intervals' starts. A column is named by its header, or by its "
        "position from 1.",
    ),
]
UpperOption = Annotated[
    str | None, Option("--upper", metavar="COLUMN", help="The intervals' ends.")
]
ComponentOption = Annotated[
    str | None,
    Option(
        "--component", metavar="COLUMN", help="The components or failure modes; none pools them."
    ),
]
StatusOption = Annotated[
    str | None, Option("--status", metavar="COLUMN", help="Whether each unit failed, or none.")
]
CountOption = Annotated[str | None, Option("--count", metavar="COLUMN", help="Units in each row.")]
CensoredOption = Annotated[
    list[str] | None,
    Option(
        "--censored",
        metavar="VALUE",
        help="The status, or else the component, that means right-censored. Repeatable.",
    ),
]
SheetOption = Annotated[str | None, Option("--sheet", metavar="NAME", help="A workbook's sheet.")]
DecimalOption = Annotated[
    str | None,
    Option("--decimal", metavar="MARK", help='"." or ",", where the file leaves it open.'),
]
EncodingOption = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="The text encoding, such as cp1252.")
]

DATA_FLAGS = (
    "time",
    "upper",
    "component",
    "status",
    "count",
    "censored",
    "sheet",
    "decimal",
    "encoding",
)


def read_data(file: str, context: Context) -> "LifeData":
    """Read a file with the command's data flags, which are the reader's keywords."""
    from mixbayes.data.reader import read

    return read(file, **{flag: context.params[flag] for flag in DATA_FLAGS})
