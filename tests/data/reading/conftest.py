import math

import pytest

from mixbayes import InputError, read


@pytest.fixture
def file(tmp_path):
    """Write a file. In text, " / " stands for a line break."""

    def write(content, name="test.csv"):
        if isinstance(content, str):
            content = content.replace(" / ", "\n").encode()
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return write


@pytest.fixture
def rows():
    """Spell data as a set of "COMPONENT LIFETIMES xCOUNT": 5 failed, 5+ censored, 1-5 between."""

    def spell(data):
        spelt = set()
        table = data.rows
        for low, high, label, count in zip(
            table.lower, table.upper, table.label, table.count, strict=True
        ):
            end = "" if high == low else "+" if high == math.inf else f"-{high:.15g}"
            name = "?" if label < 0 else data.components[label]
            spelt.add(f"{name} {low:.15g}{end}" + (f" x{count}" if count > 1 else ""))
        return spelt

    return spell


@pytest.fixture
def refusal():
    """Return the message with which a source is refused."""

    def message(source, **flags):
        with pytest.raises(InputError) as caught:
            read(source, **flags)
        return str(caught.value)

    return message
