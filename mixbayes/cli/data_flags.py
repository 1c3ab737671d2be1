"""The flags that say how to read a data file. Each is a keyword of the reader."""

import inspect
import sys
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from mixbayes.cli.flags import sharing
from mixbayes.errors import ReadingWarning

if TYPE_CHECKING:
    from mixbayes.data.lifedata import LifeData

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
EntryOption = Annotated[
    str | None,
    Option("--entry", metavar="COLUMN", help="The age at which each unit came under observation."),
]
CensoredOption = Annotated[
    list[str] | None,
    Option(
        "--censored",
        metavar="VALUE",
        help="The status, or else the component, that means right-censored. Repeatable.",
    ),
]
LayoutOption = Annotated[
    str | None,
    Option(
        "--layout",
        metavar="NAME",
        help="inspections, for units inspected once; "
        "nevada or nevada-intervals, for a warranty chart.",
    ),
]
StartOption = Annotated[
    str | None,
    Option("--start", metavar="COLUMN", help="The dates or years of going into service."),
]
EndOption = Annotated[
    str | None,
    Option("--end", metavar="COLUMN", help="The dates of leaving it. A blank is still in service."),
]
AsOfOption = Annotated[
    str | None, Option("--as-of", metavar="DATE", help="The date on which the records close.")
]
DateOrderOption = Annotated[
    str | None,
    Option("--date-order", metavar="ORDER", help="dmy, mdy or ymd, where the file leaves it open."),
]
RoundedOption = Annotated[
    str | None,
    Option(
        "--rounded",
        metavar="WAY:STEP",
        help="Read rounded failure times as intervals: up:100, down:100 or nearest:100.",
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


def _declared(
    time: TimeOption = None,
    upper: UpperOption = None,
    component: ComponentOption = None,
    status: StatusOption = None,
    count: CountOption = None,
    entry: EntryOption = None,
    censored: CensoredOption = None,
    layout: LayoutOption = None,
    start: StartOption = None,
    end: EndOption = None,
    as_of: AsOfOption = None,
    date_order: DateOrderOption = None,
    rounded: RoundedOption = None,
    sheet: SheetOption = None,
    decimal: DecimalOption = None,
    encoding: EncodingOption = None,
) -> None: ...


DATA_FLAGS = tuple(inspect.signature(_declared).parameters)
with_data_flags = sharing(_declared)


def read_data(file: str, context: Context, covariates: Iterable[str] = ()) -> "LifeData":
    """Read a file with the command's data flags, which are the reader's keywords."""
    from mixbayes.data.reading.reader import read

    flags = {flag: context.params[flag] for flag in DATA_FLAGS}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ReadingWarning)
        data = read(file, covariates=covariates, **flags)
    for warning in caught:
        from mixbayes.report.formats import printable

        print(f"warning: {printable(str(warning.message))}", file=sys.stderr)
    return data
