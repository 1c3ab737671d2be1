"""The manual's examples run, and print what it shows."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
EXAMPLE = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# CONTRIBUTING's blocks are changes to the source, and the loglogistic's own tests run those.
RUN = [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8")) and p.stem != "CONTRIBUTING"]
DEMO = re.search(r"demo:.*\n\t\$\(BIN\)/(.*)", (ROOT / "Makefile").read_text())[1]


def words_of(text, sampled):
    """Draws differ between versions of PyMC, so there only the words and the layout must match."""
    if sampled:
        text = re.sub(r"-?\d[\d,]*(\.\d+)?(e[-+]\d+)?", "#", text)
    return " ".join(re.sub("─+", "─", text).split())


@pytest.mark.parametrize("page", RUN, ids=lambda page: page.stem)
@pytest.mark.slow
def test_examples(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace, output = {}, ""
    for language, block in EXAMPLE.findall(page.read_text("utf-8")):
        if file := re.match(r"# (\w+\.(py|toml|csv))\n", block):
            Path(file[1]).write_text(block)
        elif language == "python":
            exec(block, namespace)
        elif language == "sh":
            for line in block.replace("\\\n", "").replace("make demo", DEMO).splitlines():
                # The study's own tests start a cluster.
                if line.startswith("mixbayes ") and "--scheduler" not in line:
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
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
