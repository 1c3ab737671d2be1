"""Decide which column plays which role, from the user's flags and else from the headers."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mixbayes.data.reading import vocabulary
from mixbayes.data.reading.numerals import holds_numbers, is_date, whole_numbers
from mixbayes.data.reading.table import Column, Table, folded, listed, quoted
from mixbayes.data.reading.vocabulary import FALSE, MISSING, TRUE, Kind, kind, status_word

ROLES = ("time", "upper", "component", "status", "count", "entry")
# A column with more distinct cells than this is not one of statuses.
MOST_STATUSES = 50


@dataclass(frozen=True)
class Roles:
    """The columns in use, and the roles that the user has said no column plays."""

    time: Column
    upper: Column | None
    component: Column | None
    status: Column | None
    count: Column | None
    entry: Column | None
    declined: frozenset[str]
    unit: str


class Columns:
    """A table's columns, each of which is given at most one role."""

    def __init__(self, table: Table, flags: Mapping[str, str], covariates: Iterable[str]) -> None:
        used = set(covariates)
        self.covariates = [c for c in table.columns if c.name in used]
        self.table, self.flagged = table, frozenset(flags)
        self.taken: dict[str, Column] = {}
        self.declined: set[str] = set()
        for role, name in flags.items():
            column = self._named(role, name)
            if column is None:
                self.declined.add(role)
            elif other := next((r for r, c in self.taken.items() if c is column), None):
                raise table.error(f"--{other} and --{role} both name {column.title}. Drop one.")
            else:
                self.taken[role] = column

    def _named(self, role: str, name: str) -> Column | None:
        columns = self.table.columns
        found = [c for c in columns if c.name == name]
        found = found or [c for c in columns if c.name and folded(c.name) == folded(name)]
        if len(found) > 1:
            raise self.table.error(
                f"{len(found)} columns are named {quoted(name)}. Give the position of one: "
                f"{listed((f'--{role} {c.position}' for c in found), 'or')}."
            )
        # Where the names are numbers themselves, a position could be mistaken for one.
        if not found and not any(c.name.isdecimal() for c in columns):
            found = [c for c in columns if str(c.position) == name]
        if not found and (role == "time" or folded(name) != "none"):
            titles = listed((c.title for c in columns), most=20)
            raise self.table.error(
                f"there is no column {quoted(name)} for --{role}. The columns are {titles}."
            )
        return found[0] if found else None

    def spare(self, *kinds: Kind) -> list[Column]:
        """Return the columns that hold something and have no role yet, of any or some kinds."""
        return [
            column
            for column in self.table.columns
            if column not in self.taken.values()
            and column not in self.covariates
            and (not kinds or kind(column.name) in kinds)
            and column.filled.any()
        ]

    def is_open(self, role: str) -> bool:
        """Say whether a role is still to be decided."""
        return role not in self.taken and role not in self.declined

    def assign(self, role: str, candidates: Sequence[Column]) -> None:
        """Give an open role to the only candidate, if there is one."""
        if not self.is_open(role) or not candidates:
            return
        if len(candidates) > 1:
            same = len({folded(c.name) for c in candidates}) < len(candidates)
            ways = (f"--{role} {c.position}" if same else c.flag(role) for c in candidates)
            raise self.table.error(
                f"{listed(c.title for c in candidates)} could each be the {role} column. "
                f"Choose with {listed(ways, 'or')}."
            )
        self.taken[role] = candidates[0]

    def note_spare(self, notes: list[str]) -> None:
        """Say which columns were ignored."""
        if spare := self.spare():
            # Those that might have mattered come first, where a long list does not cut them off.
            spare.sort(key=lambda c: kind(c.name) in (Kind.OTHER, Kind.IDENTIFIER))
            notes.append(f"Ignored: {listed((c.title for c in spare), most=12)}.")


def find_roles(columns: Columns, notes: list[str]) -> Roles:
    """Fill the open roles of a table that has a row for each unit or group of equal units."""
    _find_times(columns, notes)
    _find_status(columns)
    named = columns.spare(Kind.COMPONENT) or columns.spare(Kind.GROUP)
    # With --component none the labels are pooled, but they may still be what marks censoring.
    if "component" in columns.declined and "status" not in columns.taken and len(named) == 1:
        columns.taken["component"] = named[0]
    columns.assign("component", named)
    _refuse_blank_components(columns)
    _find_count(columns)
    _find_entry(columns)
    refuse_overlooked(columns)
    taken = columns.taken
    notes.append(f"Columns: {', '.join(_described(r, taken[r]) for r in ROLES if r in taken)}.")
    columns.note_spare(notes)
    upper, component, status, count, entry = (taken.get(role) for role in ROLES[1:])
    unit = vocabulary.unit_of(taken["time"].name)
    declined = frozenset(columns.declined)
    return Roles(taken["time"], upper, component, status, count, entry, declined, unit)


def _described(role: str, column: Column) -> str:
    return role if folded(column.name) == role else f"{role} from {column.title}"


def _find_times(columns: Columns, notes: list[str]) -> None:
    def numeric(*kinds: Kind) -> list[Column]:
        return [c for c in columns.spare(*kinds) if holds_numbers(c)]

    def of_time(bounds: list[Column]) -> list[Column]:
        about = (vocabulary.is_about_time, vocabulary.is_bare_bound)
        return [c for c in bounds if any(test(c.name) for test in about)]

    times = numeric(Kind.TIME)
    times = [c for c in times if not vocabulary.is_about_entry(c.name)]
    # A column of lower bounds is blank throughout when every unit is left-censored.
    lowers = numeric(Kind.LOWER) or [
        c for c in columns.table.columns if kind(c.name) is Kind.LOWER and not c.filled.any()
    ] * (not times)
    columns.assign("time", times + of_time(lowers) if times else of_time(lowers) or lowers)
    if columns.is_open("time"):
        _find_unnamed_time(columns, notes)
    time = columns.taken["time"]
    if kind(time.name) is Kind.LOWER:
        uppers = [c for c in columns.spare(Kind.UPPER) if not any(map(is_date, c.values[:50]))]
        columns.assign("upper", of_time(uppers) or uppers)
        return
    uppers = of_time(numeric(Kind.UPPER))
    columns.assign("upper", [c for c in uppers if "upper" in vocabulary.words(c.name)])
    if columns.is_open("upper") and uppers:
        raise columns.table.error(
            f"{uppers[0].title} may hold the ends of intervals that start at {time.title}. "
            f"If so, add {uppers[0].flag('upper')}; if not, add --upper none."
        )


def _find_unnamed_time(columns: Columns, notes: list[str]) -> None:
    """Settle for the only column of numbers, unless some other is plainly meant for the times."""
    meant = [c for c in columns.table.columns if kind(c.name) in (Kind.TIME, Kind.LOWER)]
    meant = [c for c in meant if c not in (*columns.taken.values(), *columns.covariates)]
    if meant:
        # Parsing will say what is wrong with its cells.
        columns.taken["time"] = meant[0]
        return
    spare = columns.spare()
    if dated := [c for c in spare if any(map(is_date, c.values[:50]))]:
        raise columns.table.error(
            f"no header names a time, and {dated[0].title} holds dates. Give each unit's time in "
            "service as a plain number, and name that column with --time."
        )
    numeric = [c for c in spare if holds_numbers(c)]
    headed = any(c.name for c in columns.table.columns)
    # "Number of landings" may be a time. A column without a header, among others, is an index.
    possible = (Kind.PERIOD, Kind.OTHER, Kind.UPPER, Kind.MAYBE_COUNT)
    found = [c for c in numeric if kind(c.name) in possible and (c.name or not headed)]
    found = found or [c for c in numeric if vocabulary.words(c.name) == ["failures"]]
    # A first row of "12h" is a faulty time, and no header.
    if len(found) == 1 and not found[0].name[:1].isdigit() and (headed or len(spare) == 1):
        columns.taken["time"] = found[0]
        notes.append(f"No header names a time, so the numbers in {found[0].title} are the times.")
        return
    ways = listed((c.flag("time") for c in found or numeric), "or") or "--time"
    raise columns.table.error(
        f"no header names a time; the columns are {listed((c.title for c in spare), most=12)}. "
        f'Head the lifetimes "time", or name their column with {ways}.'
    )


def _statuses(column: Column) -> set[str]:
    """Return the distinct cells of a column that has few enough to be statuses."""
    return set(column.keys) - MISSING if column.values.size <= MOST_STATUSES else set()


def _is_status_words(column: Column) -> bool:
    keys = _statuses(column)
    return bool(keys) and all(map(status_word, keys))


def _is_binary(column: Column) -> bool:
    keys = _statuses(column)
    return bool(keys & TRUE) and bool(keys & FALSE) and keys <= TRUE | FALSE


def _find_status(columns: Columns) -> None:
    headed = columns.spare(Kind.STATUS)
    likely = [c for c in headed if holds_numbers(c) or _is_binary(c)]
    likely += [c for c in headed if c not in likely and any(map(status_word, _statuses(c)))]
    columns.assign("status", likely or headed)
    # Letters and "left" or "right" could be anything, but "failed" and "censored" speak plainly.
    plain = [
        c
        for c in columns.spare()
        if _is_status_words(c)
        and any(len(key) > 2 and key not in vocabulary.ALSO_NAMES for key in _statuses(c))
        and (kind(c.name) not in (Kind.COMPONENT, Kind.GROUP) or _has_failures(c))
    ]
    columns.assign("status", plain)


def _has_failures(column: Column) -> bool:
    return "failed" in map(status_word, _statuses(column))


def _refuse_blank_components(columns: Columns) -> None:
    if columns.is_open("component") and columns.is_open("status") and "upper" not in columns.taken:
        for column in columns.table.columns:
            if kind(column.name) is Kind.COMPONENT and not column.filled.any():
                raise columns.table.error(
                    f"{column.title} is blank throughout, which would make every unit censored. "
                    "Fill it in, or add --component none if they all failed."
                )


def _is_running_number(numbers: np.ndarray) -> bool:
    return numbers.size > 2 and bool(np.all(np.diff(np.sort(numbers)) == 1))


def _find_count(columns: Columns) -> None:
    columns.assign("count", columns.spare(Kind.COUNT))
    short = [c for c in columns.spare(Kind.MAYBE_COUNT) if folded(c.name) == "n"]
    if short and (numbers := whole_numbers(short[0])) is not None:
        columns.assign("count", [] if _is_running_number(numbers) else short)


def _find_entry(columns: Columns) -> None:
    is_plain = tuple(c.name for c in columns.table.columns) == ROLES
    for column in columns.spare():
        numbers = whole_numbers(column) if folded(column.name) == "entry" else np.arange(3)
        if is_plain and column.name == "entry":
            numbers = None
        if numbers is None or not _is_running_number(numbers):
            columns.assign("entry", [column])


def _looks_like_counts(column: Column, by_header_only: bool) -> bool:
    header = kind(column.name)
    suggested = header in (Kind.COUNT, Kind.MAYBE_COUNT)
    if not suggested and (by_header_only or header is not Kind.OTHER):
        return False
    numbers = whole_numbers(column)
    if numbers is None:
        return header is Kind.COUNT
    if np.all(numbers == 1):
        return False
    if suggested:
        return not _is_running_number(numbers) or header is Kind.COUNT or folded(column.name) == "n"
    # Counts are mostly 1, with a few that are much larger; codes for plants or rigs have no gaps.
    return bool(np.mean(numbers == 1) > 0.5 and numbers.max() > 2 * column.values.size)


def _refuse_other_clocks(columns: Columns) -> None:
    """Refuse to ignore a column that says that the times do not all run from 0, in one unit."""
    for column in columns.spare():
        is_entry = vocabulary.is_about_entry(column.name) and holds_numbers(column)
        if is_entry and columns.is_open("entry"):
            numbers = whole_numbers(column)
            if numbers is None or (numbers.any() and not _is_running_number(numbers)):
                raise columns.table.error(
                    f"{column.title} looks like ages at entry. Add {column.flag('entry')} if so, "
                    "or --entry none if every unit was observed from age 0."
                )
        units = _statuses(column)
        if len(units) > 1 and all(map(vocabulary.is_unit_of_time, units)):
            raise columns.table.error(
                f"{column.title} gives the times in different units. Convert them to one, and "
                "remove the column."
            )


def refuse_overlooked(columns: Columns) -> None:
    """Refuse to ignore a column that looks as though it holds statuses or counts."""
    _refuse_other_clocks(columns)
    taken, table = columns.taken, columns.table
    component = taken.get("component")
    labels = component.keys if component and component.values.size <= 20 * MOST_STATUSES else []
    is_marked = "upper" in taken or any(
        key in MISSING or (len(key) > 1 and status_word(key) == "right") for key in labels
    )
    for column in columns.spare() if columns.is_open("status") else ():
        words = [key for key in _statuses(column) if status_word(key)]
        plain = any(len(key) > 2 and key not in vocabulary.ALSO_NAMES for key in words)
        letters = _is_status_words(column) and len(words) > 1 and _has_failures(column)
        hinted = (plain or _is_binary(column)) and not is_marked
        if hinted or letters or vocabulary.mentions_censoring(column.name):
            raise table.error(
                f"{column.title} looks as though it says which units failed. Add "
                f"{column.flag('status')} if so, {column.flag('component')} if it holds failure "
                "modes, or --status none to ignore it."
            )
    # "number failed" beside "number tested" counts only some of the units.
    count = taken.get("count")
    partial = count is not None and vocabulary.side(count.name) and "count" not in columns.flagged
    for column in columns.spare() if columns.is_open("count") or partial else ():
        if _looks_like_counts(column, by_header_only=bool(partial)):
            if count is not None:
                raise table.error(
                    f"{count.title} and {column.title} both look like numbers of units. Give the "
                    f"survivors rows of their own, or add {count.flag('count')} if there are none."
                )
            raise table.error(
                f"{column.title} looks as though it holds the number of units in each row. Add "
                f"{column.flag('count')} if so, or --count none to ignore it."
            )
