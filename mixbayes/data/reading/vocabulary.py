"""The headers and the words that life-test files use."""

import re
from enum import Enum, auto


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


# Words in cells, in lower case and with nothing but their letters.
_STATUS_WORDS = {
    "failed": "f fail fails failed failure failures exact event dead death died broken uncensored "
    "notcensored",
    "right": "c s r rc cens censor censored censoring right rightcensored rightcensoring susp "
    "suspend suspended suspension suspensions survived survivor surviving unfailed notfailed "
    "nofailure alive stillalive eventfree running stillrunning working stillworking runout",
    "left": "l lc left leftcensored leftcensoring",
    "interval": "i ic interval intervalcensored intervalcensoring",
}
_STATUS_OF = {word: status for status, words in _STATUS_WORDS.items() for word in words.split()}
# Status words that are also the names of parts or of failure modes.
ALSO_NAMES = _set("c s r rc right suspension running left interval")
# Labels that may be components, or may be another way to say that a unit did not fail.
MAY_MARK_CENSORING = re.compile(
    r"censor|suspend|surviv|alive|running|notfail|unfail|nofail|withdrawn|inservice|endoftest"
    r"|^(cen|ok|good|pass|passed|lost|removed|suspension|right)\.?$"
)
TRUE, FALSE = _set("1 true t yes y"), _set("0 false f no n")
# How programs and people write an empty cell.
MISSING = _set("na n/a n.a. #n/a <na> nan null none - -- – — . *") | {""}
UNKNOWN = _set("? ?? ??? unknown unk notknown undetermined unidentified masked missing")
TOTALS = _set("total totals subtotal grandtotal sum mean average median")
SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z]{3,}(/0)?[!?])$|#{3,}$")
# Cells of a workbook that would pass for blank, and so for censored, get these values instead.
UNCALCULATED, MERGED = "#UNCALCULATED!", "#MERGED!"
FAULTY_CELLS = {
    UNCALCULATED: "a formula without a saved result. Open the workbook and save it again.",
    MERGED: "merged with the cell above. Unmerge them, and give each row its own value.",
}


def status_word(key: str) -> str | None:
    """Return the status that a folded cell names, if it names one."""
    return _STATUS_OF.get(re.sub(r"[-_]|\.$", "", key))


class Kind(Enum):
    """What a header says that its column holds."""

    TIME = auto()
    PERIOD = auto()  # "year" or "day": a time only if nothing better is there
    LOWER = auto()
    UPPER = auto()
    COMPONENT = auto()
    GROUP = auto()  # a component only if nothing better is there
    STATUS = auto()
    COUNT = auto()
    MAYBE_COUNT = auto()
    IDENTIFIER = auto()
    OTHER = auto()


_TIME = _set(
    "time times lifetime lifetimes life lives age duration ttf tte futime runtime uptime mileage "
    "odometer distance seconds secs minutes mins hours hrs hr days weeks months years yrs cycles "
    "kcycles kilocycles operations revolutions km kilometers kilometres miles"
)
_UNITS = {
    spelling: unit
    for unit, others in {
        "seconds": "second secs sec",
        "minutes": "minute mins",
        "hours": "hour hrs hr h",
        "days": "day",
        "weeks": "week wks",
        "months": "month",
        "quarters": "",
        "years": "year yrs yr",
        "cycles": "cycle",
        "kilocycles": "kcycles",
        "operations": "",
        "revolutions": "revs",
        "landings": "",
        "km": "kilometers kilometres",
        "miles": "",
    }.items()
    for spelling in (unit, *others.split())
}
_BRACKETED_UNITS = {
    "s": "seconds",
    "min": "minutes",
    "d": "days",
    "mo": "months",
    "y": "years",
    "mi": "miles",
}
_SCALES = _set("tens hundred hundreds thousand thousands million millions billion billions")
_RESCALING = _set("k m x kilo mega log ln sqrt per % scaled normalised normalized half")
_PERIOD = _set("x second minute hour day week month year cycle")
_SHORT_TIME = _set("t h sec min")
_LOWER, _UPPER = _set("lower start from begin left"), _set("upper end to stop right")
_LAST_SEEN = (_set("last inspected"), _set("last inspection"))
_FILLERS = _set("of the in at is bound limit right thousands hundreds millions")
_COMPONENT = _set("component components mode modes cause causes mechanism")
_DESCRIPTORS = _set("code name type root description label id no number")
_GROUP = _set("group subpopulation")
_STATUS = _set("status state outcome censor cens censoring censorship delta event")
_FAILED = _set("fail fails failed failure failures dead death deaths died")
_SUSPENDED = _set("censored suspended suspension suspensions survived survivors alive unfailed")
_INDICATOR = _set("code indicator flag type observed has was unit")
_COUNT = _set("count counts quantity qty frequency freq multiplicity")
_NUMBER = _set("number num no n nr")
_COUNTED = _set("events units items cases observations state")
_MAYBE_COUNT = _set("units weight weights wt cases items events amount tested inspected risk")
_IDENTIFIER = _set(
    "id index unnamed row serial sn unit item part sample specimen lot batch patient subject obs"
)


def words(header: str) -> list[str]:
    """Split a header into lower-case words, also where a capital begins one."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header[:200]).replace("#", " number ")
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold())


def _outside_brackets(header: str) -> set[str]:
    return set(words(re.sub(r"[(\[].*", "", header[:200])) or words(header))


def is_about_time(header: str) -> bool:
    """Say whether a header names a time or its unit, and not a rate or a date."""
    every = set(words(header))
    if every & {"per", "date", "stamp", "id"} or re.search(
        r"/\s*(h|hr|s|min|day)\b.", header + " "
    ):
        return bool(every & {"time"}) and not every & {"date", "stamp"}
    if every & (_PERIOD - {"x"}) and every & {"count", "counter", "meter"}:
        return True
    return bool(every & _TIME) or (bool(every & _SHORT_TIME) and every <= _SHORT_TIME)


def is_unit_of_time(text: str) -> bool:
    """Say whether a text is nothing but a unit, such as "hours"."""
    return text.casefold() in (_TIME | _SHORT_TIME) - {"time", "t"}


def unit_of(header: str) -> str:
    """Return the unit of time that a header gives, in the plural, or "" if it gives none."""
    every = words(re.sub(r"\(s\)", "s", header) if re.search(r"\w\(s\)", header) else header)
    units = {_UNITS[word] for word in every if word in _UNITS}
    # Elsewhere, "min" may be a minimum and "s" a suspension.
    if short := re.search(r"[(\[]\s*(s|min|d|mi|mo|y)\s*[)\]]", " ".join(header.split()[1:])):
        units.add(_BRACKETED_UNITS[short[1]])
    scales = [word.removesuffix("s") + "s" for word in every if word in _SCALES]
    # "Hours x 1000", "k miles" and "log days" are not in the unit that they name.
    is_rescaled = any(word.isdigit() or word in _RESCALING for word in every)
    if len(units) != 1 or len(scales) > 1 or is_rescaled:
        return ""
    return " of ".join([*scales, *units])


def is_about_entry(header: str) -> bool:
    """Say whether a header names the age at which a unit came under observation."""
    named = _outside_brackets(header) - _FILLERS - _TIME - {"left", "late", "delayed"}
    return bool(named) and named <= _set("entry truncation truncated trunc tl")


def is_about_counts(header: str) -> bool:
    """Say whether a header names a number of things."""
    return bool(set(words(header)) & (_COUNT | _NUMBER)) and not is_about_time(header)


def is_bare_bound(header: str) -> bool:
    """Say whether a header names a bound without saying of what."""
    main = _outside_brackets(header)
    return main <= _LOWER | _UPPER | _FILLERS or main in _LAST_SEEN


def kind(header: str) -> Kind:
    """Return what a header says that its column holds."""
    main, every = _outside_brackets(header), set(words(header))
    named = main - _FILLERS
    timed = is_about_time(header)
    if not main:
        return Kind.OTHER
    if main in _LAST_SEEN:
        return Kind.LOWER
    if not every & (_FAILED | _SUSPENDED | _STATUS - {"state", "event"}):
        rest = main - _LOWER - _UPPER - _FILLERS - _PERIOD - _TIME - _SHORT_TIME - {"state"}
        for bound, names, plain in ((Kind.LOWER, _LOWER, "lower"), (Kind.UPPER, _UPPER, "upper")):
            if plain in every or (main & names and not rest):
                return bound
    if named & _COMPONENT and named <= _COMPONENT | _FAILED | _DESCRIPTORS:
        return Kind.COMPONENT
    if named in ({"failure", "type"}, {"failure", "reason"}):
        return Kind.COMPONENT
    if timed and not named & {"status", "indicator", "flag"}:
        return Kind.TIME
    if main & _COUNT and named <= _COUNT | _COUNTED | _FAILED | {"unit", "event"}:
        return Kind.OTHER if every & {"hz", "khz", "mhz", "ghz", "%"} else Kind.COUNT
    if main & _NUMBER and named & (_COUNTED | {"failures", "failed"}):
        return Kind.COUNT if named <= _NUMBER | _COUNTED | _FAILED else Kind.MAYBE_COUNT
    if main & {"status", "censor", "censoring"} or named in ({"f", "s"}, {"f", "or", "s"}):
        return Kind.STATUS
    outcome = _STATUS | _FAILED | _SUSPENDED
    if named & outcome and named <= outcome | _INDICATOR | {"f", "or", "s"}:
        return Kind.STATUS
    if main <= _GROUP:
        return Kind.GROUP
    if main <= _PERIOD:
        return Kind.PERIOD
    if main & _IDENTIFIER:
        return Kind.IDENTIFIER
    if main & (_COUNT | _MAYBE_COUNT) or main <= _NUMBER or (main & _NUMBER and "of" in main):
        return Kind.MAYBE_COUNT
    return Kind.MAYBE_COUNT if main & _NUMBER and main & _SUSPENDED else Kind.OTHER


def side(header: str) -> str | None:
    """Return "failed" or "right" for a column of only failures or only suspensions."""
    named = _outside_brackets(header) - _FILLERS - _TIME - _COUNT - _NUMBER - {"to", "units"}
    if named and named <= _FAILED:
        return "failed"
    suspended = _SUSPENDED | ({"censor", "censoring"} if is_about_time(header) else set())
    return "right" if named and named <= suspended else None


def mentions_censoring(header: str) -> bool:
    """Say whether a header speaks of censoring at all."""
    return any(word.startswith(("cens", "susp")) for word in words(header))


def meaning_of_one(header: str) -> str | None:
    """Return the status that 1 or "yes" stands for, if the header settles that.

    "censor", "status" and "delta" do not: programs use them both ways round.
    """
    opposite = {"failed": "right", "right": "failed"}
    if re.search(r"\d", header):
        meanings = set()
        for code, word in re.findall(r"(?<![\d-])([01])\s*[=:]\s*([^\d,;/)\]]+)", header):
            status = status_word("".join(word.casefold().split()))
            if status in opposite:
                meanings.add(status if code == "1" else opposite[status])
        return meanings.pop() if len(meanings) == 1 else None
    named = set(words(header)) - _FILLERS - {"has", "was", "flag", "indicator"}
    named -= {"yes", "no", "y", "n", "true", "false"} if len(named) > 2 else set()
    if named and named <= _FAILED | {"event", "observed"}:
        return "failed"
    return "right" if named and named <= _SUSPENDED else None
