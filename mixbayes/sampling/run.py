"""The records of a run: what is asked for, what the chains return, and the labelled result."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mixbayes.arrays import Array
from mixbayes.options import choose_seed, require_count
from mixbayes.sampling.convergence import Diagnostics

FEWEST_DRAWS = 20
# After a divergence the chains start again with the next of these, and so with shorter steps.
TARGETS = (0.8, 0.95, 0.995)


@dataclass(frozen=True)
class Settings:
    """What the user chooses of a run. Without `draws`, it is extended as needed."""

    seed: int
    draws: int | None = None
    chains: int = 4
    progress: bool = True

    @classmethod
    def checked(
        cls, seed: int | None, draws: int | None, chains: int, progress: bool
    ) -> "Settings":
        if draws is not None:
            require_count("the number of draws", draws, least=FEWEST_DRAWS)
        return cls(choose_seed(seed), draws, require_count("chains", chains, least=2), progress)


Point = dict[str, Array]
# Gives a chain's first point on the sampler's own scale. Chains take a list of these in turn.
Start = Callable[[np.random.Generator], Point]


@dataclass(frozen=True)
class Plan:
    """What fixes a set of chains."""

    starts: Sequence[Start]
    chains: int
    seed: int
    target_accept: float
    progress: bool

    def beginnings(self) -> Iterator[tuple[Point, np.random.Generator]]:
        """Yield each chain's first point and its generator."""
        for at, rng in enumerate(np.random.default_rng(self.seed).spawn(self.chains)):
            yield self.starts[at % len(self.starts)](rng), rng

    def describe(self, draws: int) -> str:
        again = (
            "" if self.target_accept == TARGETS[0] else ", with shorter steps after a divergence"
        )
        return f"Sampling {self.chains} chains of {draws:,} draws{again}"


@dataclass(frozen=True)
class Trace:
    """Variables and sampler statistics by chain and draw, and the variables that are stuck."""

    values: dict[str, Array]
    stats: dict[str, Array]
    stuck: tuple[str, ...] = ()


@dataclass(frozen=True)
class Run:
    """A finished run: its draws in ArviZ's groups, and how they were made."""

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    diagnostics: Diagnostics
    form: str
    seed: int
    notes: tuple[str, ...] = ()


def labelled(
    values: Mapping[str, Array], dims: Mapping[str, Sequence[str | None]], coords: Mapping[str, Any]
) -> xr.Dataset:
    """Return variables by chain and draw as a Dataset, naming unnamed axes as ArviZ does."""
    variables = {}
    for name, value in values.items():
        given = dims.get(name) or [None] * (value.ndim - 2)
        axes = [dim or f"{name}_dim_{at}" for at, dim in enumerate(given)]
        variables[name] = (("chain", "draw", *axes), value)
    dataset = xr.Dataset(variables)
    labels = {dim: coords.get(str(dim)) or range(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords({dim: np.array(list(names)) for dim, names in labels.items()})
