"""Arithmetic on rounded figures, as the Maxwell paper's real-data tables have it."""

from decimal import ROUND_DOWN, ROUND_HALF_DOWN, ROUND_HALF_UP, Context, Decimal

from mixbayes.papers.printed import Printed

_SIX_DIGITS = Context(prec=6, rounding=ROUND_HALF_UP)


def variance_from_six_digits(mean: float, variance: float) -> float:
    """Return E[θ²] - E[θ]², with each moment first rounded to six significant digits."""
    first, second = map(_SIX_DIGITS.create_decimal_from_float, (mean, variance + mean**2))
    return float(second - first**2)


def copied_to(value: float, like: Printed) -> float:
    """Round to a figure's last place by the next digit alone, and downwards if that is a 5.

    Tables 14 and 16 have 18 figures whose next digit is a 5, and all of them are rounded down.
    """
    place = Decimal(1).scaleb(int(Decimal(like.text).as_tuple().exponent))
    one_more = Decimal(value).quantize(place.scaleb(-1), ROUND_DOWN)
    return float(one_more.quantize(place, ROUND_HALF_DOWN))
