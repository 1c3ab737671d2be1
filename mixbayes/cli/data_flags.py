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
    str,
    Argument(
        metavar="FILE", help="A CSV, TSV, xlsx, xls, ods or Parquet file, or - for standard input."
    ),
]


def _declared(
    time: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="The times, or the intervals' starts. A column is named by its header, or by its "
            "position from 1.",
        ),
    ] = None,
    upper: Annotated[str | None, Option(metavar="COLUMN", help="The intervals' ends.")] = None,
    component: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Each failure's mode; none pools them. Repeat it for one column of 0 and 1 for "
            "each cause. If no column has the modes, --components K looks for them.",
        ),
    ] = None,
    status: Annotated[
        str | None, Option(metavar="COLUMN", help="Whether each unit failed, or none.")
    ] = None,
    count: Annotated[str | None, Option(metavar="COLUMN", help="Units in each row.")] = None,
    entry: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The age at which each unit came under observation."),
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="COLUMN", help="Names the unit, where it has several rows.")
    ] = None,
    removed: Annotated[
        str | None, Option(metavar="COLUMN", help="The units withdrawn at each failure.")
    ] = None,
    drop_missing: Annotated[
        bool, Option("--drop-missing", help="Leave out the rows whose covariates are missing.")
    ] = False,
    censored: Annotated[
        list[str] | None,
        Option(
            metavar="VALUE",
            help="The status, or else the component, that means right-censored. Repeatable.",
        ),
    ] = None,
    layout: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="inspections, for units inspected once; "
            "nevada or nevada-intervals, for a warranty chart.",
        ),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="COLUMN", help="The dates or years of going into service.")
    ] = None,
    end: Annotated[
        str | None,
        Option(metavar="COLUMN", help="The dates of leaving it. A blank is still in service."),
    ] = None,
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The date on which the records close.")
    ] = None,
    date_order: Annotated[
        str | None, Option(metavar="ORDER", help="dmy, mdy or ymd, where the file leaves it open.")
    ] = None,
    rounded: Annotated[
        str | None,
        Option(
            metavar="WAY:STEP",
            help="Read rounded failure times as intervals: up:100, down:100 or nearest:100.",
        ),
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="A workbook's sheet.")] = None,
    decimal: Annotated[
        str | None, Option(metavar="MARK", help='"." or ",", where the file leaves it open.')
    ] = None,
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The text encoding, such as cp1252.")
    ] = None,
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
