"""Run every benchmark, and put its figures between the markers in docs/performance.md."""

import compileall
import os
import platform
import re
import sys
import warnings
from pathlib import Path

from benchmarks import processes
from benchmarks.timing import markdown

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"


def hardware() -> str:
    from mixbayes.storage import versions

    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = named[1] if named else platform.machine()
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    return f"Measured on {processor}, {os.cpu_count()} cores, {platform.system()}; {libraries}."


def main() -> None:
    sections = {}

    def record(name: str, text: str) -> None:
        sections[name] = text
        print(text, end="\n\n", flush=True)

    warnings.simplefilter("ignore")
    for folder in ("mixbayes", "models"):  # As pip does when it installs a wheel.
        compileall.compile_dir(PAGE.parents[1] / folder, quiet=1)
    # First, while this process is small: a child's peak memory starts from its parent's.
    record("files", f"{processes.large_files()}\n\n{processes.importance_memory()}")

    from threadpoolctl import threadpool_limits

    from benchmarks import causes, exact, importance, sampling

    record("hardware", hardware())
    print("Timing the comparisons, which takes a few minutes...", file=sys.stderr)
    with threadpool_limits(1):
        steps, times = exact.growth()
        rows = [*sampling.exact_against_nutpie(), *exact.against_printed_sums(), *steps]
        rows += [*exact.components(), exact.study(), *sampling.forms_against_categoricals()]
        rows += [*importance.against_nutpie(), importance.with_covariates()]
        rows += [importance.many_rows(), importance.study()]
    rows += [processes.start_up(), processes.importance_fit(), processes.warm_validate()]
    header = ["Work; baseline", "mixbayes", "Baseline", "Ratio", "Target", "Met"]
    record("ratios", markdown(header, [row.cells() for row in rows]))
    record("causes", causes.table())
    record("growth", times)
    record("accuracy", exact.accuracy())
    record("compilation", processes.compilation())
    record("cores", processes.two_cores())
    page = PAGE.read_text(encoding="utf-8")
    for name, text in sections.items():
        start, end = f"<!-- {name} -->\n", f"<!-- end {name} -->"
        page = page[: page.index(start) + len(start)] + f"\n{text}\n\n" + page[page.index(end) :]
    PAGE.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
