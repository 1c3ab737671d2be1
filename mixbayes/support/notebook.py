"""How a result shows itself in a notebook."""

from collections.abc import Sequence
from html import escape

import pandas as pd


def notebook_table(title: str, table: pd.DataFrame, notes: Sequence[str]) -> str:
    """Return a table and its notes as HTML. MathJax is told to leave users' dollars alone."""
    body = table.to_html(float_format="{:.5g}".format, na_rep="", border=0)
    remarks = "".join(f"<p>{escape(note)}</p>" for note in notes)
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><p><b>{escape(title)}</b></p>{remarks}{body}</div>'
