"""Each command's help."""

import shlex

import pytest
from typer.main import get_command

from mixbayes.cli.help import PAGES
from mixbayes.cli.main import app

COMMANDS = get_command(app).commands


def test_no_description_is_cut_off(command):
    text = command("--help").out
    assert all(page.summary in text for page in PAGES.values())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_a_section_and_the_examples_parse(name, command):
    text = command(name, "--help").out
    assert "Other flags" not in text
    assert all(flag in text for own in COMMANDS[name].params for flag in own.opts if flag[0] == "-")
    *_, first, second = text.splitlines()
    for example in (first, second):
        program, given, *arguments = shlex.split(example)
        assert (program, given) == ("mixbayes", name)
        COMMANDS[name].make_context(name, arguments)
