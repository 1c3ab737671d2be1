"""The plan of a Monte Carlo study. It is plain data, so it can be stored and sent to workers."""

from collections.abc import Mapping
from dataclasses import dataclass

from mixbayes.papers.findings import Slips
from mixbayes.routes.choice import EXACT
from mixbayes.study.censoring import Censoring
from mixbayes.study.model import Model, TrueValues


@dataclass(frozen=True)
class Scenario:
    """True values and a way of censoring, which are tried at every sample size.

    Attributes:
        population: The number of the true values in the design, from 1.
    """

    population: int
    truth: TrueValues
    censoring: Censoring


@dataclass(frozen=True)
class Design:
    """A study. Get one from `read_design`, which checks it.

    Attributes:
        fixed: Each component has n·p units, and not a multinomial number.
        priors: By name, each as a list of `--prior` arguments.
        intervals: Compute coverage and predictive limits, which cost far more than the rest.
        draws: Draws per chain, where the model is sampled. None extends each run as needed.
        route: "exact", "importance" or "pymc".
        slips: A paper's slips, if the study is to repeat them.
        hpd: Coverage is that of highest-density intervals.
        mle: Measure maximum likelihood too.
    """

    model: Model
    scenarios: tuple[Scenario, ...]
    n: tuple[int, ...]
    fixed: bool
    priors: Mapping[str, tuple[str, ...]]
    losses: tuple[str, ...]
    replicates: int
    level: float
    intervals: bool
    draws: int | None
    route: str
    title: str
    notes: tuple[str, ...]
    slips: Slips | None = None
    hpd: bool = False
    mle: bool = False

    @property
    def sampled(self) -> bool:
        """Whether each replicate is fitted by itself, from draws."""
        return self.route != EXACT
