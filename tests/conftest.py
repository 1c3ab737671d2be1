import json
from dataclasses import dataclass

import pytest

from mixbayes.cli.main import main
from tests.enumerated import MIXED, with_oracle
from tests.oracle import EVERY_KIND, failures


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    def json(self, code=0):
        """Return standard output, which must be strict JSON, after checking the exit code."""
        assert self.code == code, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capsys):
    """Run `mixbayes` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def mixed():
    """An exact fit of three families to every kind of row, and its oracle."""
    return with_oracle([*EVERY_KIND, *failures("C", 0.9, 2.5)], MIXED, [2.0, 0.5, 3.0])
