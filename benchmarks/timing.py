"""Timing two sides of a comparison in one run, and the row that reports it."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter


@dataclass(frozen=True)
class Row:
    """A measured ratio. With `at_most`, the target is a ceiling."""

    work: str
    ours: str
    baseline: str
    ratio: float
    target: float | None = None
    at_most: bool = False

    def cells(self) -> list[str]:
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 20 else f"{self.ratio:.3g}"
        if self.target is None:
            return [self.work, self.ours, self.baseline, ratio, "", ""]
        met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        target = f"{'≤' if self.at_most else '≥'} {self.target:,g}"
        return [self.work, self.ours, self.baseline, ratio, target, "yes" if met else "**no**"]


def speed_up(work: str, ours: float, baseline: float, target: float | None = None) -> Row:
    return Row(work, duration(ours), duration(baseline), baseline / ours, target)


def slow_down(work: str, ours: float, baseline: float, limit: float) -> Row:
    return Row(work, duration(ours), duration(baseline), ours / baseline, limit, at_most=True)


def once(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def side_by_side(*sides: Callable[[], object], rounds: int = 5) -> list[float]:
    """Return each side's median time. They take turns, so a busy spell slows all alike."""
    repeats = [max(1, int(0.1 / once(side))) for side in sides]
    times: list[list[float]] = [[] for _ in sides]
    for _ in range(rounds):
        for side, count, own in zip(sides, repeats, times, strict=True):
            own.append(median(once(side) for _ in range(count)))
    return [median(own) for own in times]


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])
