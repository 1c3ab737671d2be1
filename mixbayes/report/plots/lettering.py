"""Users' names in a plot: shown as typed, never as mathematics, in a font that has the glyphs."""

import textwrap
from functools import cache
from unicodedata import east_asian_width

from matplotlib import font_manager
from matplotlib.text import Text

from mixbayes.report.formats import printable

_LONGEST = 100


def wrapped(name: str) -> str:
    """Return a name in short lines, with what no installed font can draw spelled as an escape."""
    text = "".join(c if _drawable(c) else ascii(c)[1:-1] for c in printable(name))
    if len(text) > _LONGEST:  # Long names tend to differ at one end or the other.
        text = f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
    is_wide = any(east_asian_width(c) in "WF" for c in text)
    return textwrap.fill(text, 18 if is_wide else 30)


def literal(artist: Text) -> None:
    """Keep an artist from interpreting its text, and give it fonts for all of it."""
    artist.set_parse_math(False)
    artist.set_usetex(False)
    others = {_family_with(c) for c in artist.get_text() if not c.isascii()}
    artist.set_fontfamily([*artist.get_fontfamily(), *sorted(filter(None, others))])


def _drawable(character: str) -> bool:
    return character.isascii() or _family_with(character) is not None


@cache
def _family_with(character: str) -> str | None:
    """Return the first font family that has a character, trying matplotlib's own first."""
    installed = {
        font.name
        for font in font_manager.fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400)
        # These two kinds claim characters that they draw as a box, or as something else.
        and not font.name.startswith(("Last Resort", ".LastResort", "cm", "STIXNonUnicode"))
    }
    for family in ("DejaVu Sans", *sorted(installed)):
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[family]))
            font = font_manager.get_font(path)
        except (OSError, RuntimeError):  # A damaged font, or one of bitmaps.
            continue
        if font.get_char_index(ord(character)):
            return family
    return None
