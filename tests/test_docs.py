"""The manual's examples run, and print what it shows."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
RUN = [
    "README",
    "tutorial",
    "warranty",
    "data-files",
    "closed-forms",
    "families",
    "losses",
    "elicitation",
    "papers",
    "validation",
    "plots",
    "reference",
]
DEMO = re.search(r"demo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())[1]


def words_of(text, sampled):
    """Draws differ between versions of PyMC, so there only the words and the layout must match."""
    if sampled:
        text = re.sub(r"-?\d[\d,]*\.?\d*(e-\d+)?", "#", text)
    return " ".join(re.sub("─+", "─", text).split())


@pytest.mark.parametrize("name", RUN)
def test_examples(name, command, tmp_path, monkeypatch):
    text = next(page for page in PAGES if page.stem == name).read_text(encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace, output = {}, ""
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks
    for language, block in blocks:
        if file := re.match(r"# (\w+\.py)\n", block):
            Path(file[1]).write_text(block)
        elif language == "python":
            exec(block, namespace)
        elif language == "sh":
            for line in block.replace("\\\n", "").replace("make demo", DEMO).splitlines():
                if line.startswith("mixbayes "):
                    result = command(*shlex.split(line, comments=True)[1:])
                    assert result.code == ("# exit code 1" in line), result.err
                    output = result.out
        else:
            sampled = "mcmc" in output.lower()
            for excerpt in block.split("...\n"):
                assert words_of(excerpt, sampled) in words_of(output, sampled)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
