"""Tables in a terminal."""

import pytest
from rich.console import Console

from mixbayes.report.document import Document, ShownTable
from mixbayes.report.terminal import as_text


@pytest.mark.parametrize("width", [30, 60, 80, 200])
@pytest.mark.parametrize("name", [["scale"], ["a long name " * 8], []])
def test_no_number_is_split_across_lines(width, name):
    numbers = [12345.0, 0.12345, 1.2345, 123.45, 54321.0]
    table = ShownTable("Table", [*["name"] * len(name), *"abcde"], [[*name, *numbers]])
    text = as_text(Document(title="Title", payload={}, tables=[table]), Console(width=width))
    assert {"12345", "0.12345", "1.2345", "123.45", "54321"} <= set(text.replace(",", "").split())
