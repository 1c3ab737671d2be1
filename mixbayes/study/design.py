"""The plan of a Monte Carlo study. It is plain data, so it can be stored and sent to workers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mixbayes.data.lifedata import Rows
from mixbayes.distributions.families import NEVER, Family, parse_family
from mixbayes.mixture import Mixture, problem_of_rows
from mixbayes.papers.findings import Slips
from mixbayes.problem.problem import WEIGHT, Key, Problem
from mixbayes.study.simulation import Censoring, Population
from mixbayes.support.arrays import Array


@dataclass(frozen=True)
class Scenario:
    """True values and a way of censoring, which are tried at every sample size.

    Attributes:
        population: The number of the true values in the design, from 1.
        truth: For each parameter, a value for each component that has it.
    """

    population: int
    truth: Mapping[str, tuple[float, ...]]
    censoring: Censoring


@dataclass(frozen=True)
class Model:
    """The families that data are drawn from and fitted with, one for each component that fails."""

    families: tuple[str, ...]
    cure: bool

    @property
    def components(self) -> dict[str, Family]:
        mortal = {str(j): parse_family(spec) for j, spec in enumerate(self.families, 1)}
        return mortal | ({NEVER.spec: NEVER} if self.cure else {})

    @property
    def keys(self) -> list[Key]:
        """Every parameter that is estimated. A lone component's weight is not."""
        components = self.components
        own = [(p, name) for name, family in components.items() for p in family.names]
        return own + [(WEIGHT, name) for name in components if len(components) > 1]

    @property
    def owners(self) -> dict[str, list[str]]:
        """For each parameter, the components that have it."""
        owners: dict[str, list[str]] = {}
        for parameter, component in self.keys:
            owners.setdefault(parameter, []).append(component)
        return owners

    @property
    def sampled(self) -> bool:
        """Whether there is no exact posterior."""
        return any(parse_family(spec).pivot is None for spec in self.families)

    def truth(self, scenario: Scenario) -> Array:
        """Return the true values, in the order of `keys`."""
        values = {parameter: iter(given) for parameter, given in scenario.truth.items()}
        return np.array([next(values[parameter]) for parameter, _ in self.keys])

    def population(self, scenario: Scenario) -> Population:
        truth = dict(zip(self.keys, self.truth(scenario), strict=True))
        components = self.components
        return Population(
            list(components.values()),
            [[truth[p, name] for p in family.names] for name, family in components.items()],
            scenario.truth.get(WEIGHT, (1.0,)),
        )

    def problem(self, prior: tuple[str, ...], rows: Rows) -> Problem:
        """Bind simulated rows to the mixture that a user would fit under this prior."""
        families = {str(j): spec for j, spec in enumerate(self.families, 1)}
        return problem_of_rows(Mixture(families, prior, cure=self.cure), list(families), rows)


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
