"""Numbers for sentences, with no more digits than their interval and their error support."""

from collections.abc import Mapping
from math import floor, inf, isfinite, log10

# A share nearer than this to none or all is not spelled out, in percent.
_REMOTE = 1e-4


def supported(value: float, width: float, error: float = 0.0, gap: float | None = None) -> str:
    """Round a value to about a tenth of its interval's width.

    It keeps two digits, so that the near end of a lopsided interval does not become 0, or else one
    digit of its `gap` to a bound. Later digits below the Monte Carlo `error` are dropped.
    """
    if not isfinite(value):
        return "infinity"
    if not (size := abs(value) if gap is None else gap):
        return f"{value:g}"
    first = floor(log10(size))
    coarsest = first - (gap is None)
    place = min(floor(log10(width / 5)), coarsest) if 0 < width < inf else coarsest
    if 0 < error < inf:
        place = min(max(place, floor(log10(error))), first)
    if not -5 < log10(abs(value)) < 12:
        return f"{value:.{first - place}e}"
    return f"{round(value, -place):,.{max(-place, 0)}f}"


def amounts(record: Mapping[str, float], centre: str) -> list[str]:
    """Return a record's centre, and its lower and upper limits."""
    width = record["upper"] - record["lower"]
    names = centre, "lower", "upper"
    return [supported(record[name], width, record.get(f"{name}_mcse", 0)) for name in names]


def percentages(record: Mapping[str, float], centre: str) -> list[str]:
    """Return the same for a share. None is rounded to 0% or 100%."""
    width, shown = 100 * (record["upper"] - record["lower"]), []
    for name in (centre, "lower", "upper"):
        value, error = 100 * record[name], 100 * record.get(f"{name}_mcse", 0)
        if min(value, 100 - value) >= _REMOTE:
            shown.append(f"{supported(value, width, error, 100 - value if value > 50 else None)}%")
        else:
            shown.append(f"under {_REMOTE:g}%" if value < 50 else f"over {100 - _REMOTE:.4f}%")
    return shown
