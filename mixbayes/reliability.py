"""Functions of all the parameters at once, such as reliability, over joint draws."""

from collections.abc import Mapping

from mixbayes.arrays import Array
from mixbayes.families import unconstrained
from mixbayes.predictive import Nodes, Predictive
from mixbayes.problem import WEIGHT, Key, Problem


def population(problem: Problem, draws: Mapping[Key, Array]) -> Predictive:
    """Return the lifetime distribution of the whole population, with one replicate per draw."""
    return average(problem, {key: values[:, None] for key, values in draws.items()})


def average(problem: Problem, draws: Mapping[Key, Array]) -> Predictive:
    """Return the mean lifetime distribution over draws, given by replicate and draw."""
    nodes = []
    for c in problem.components:
        z = [unconstrained(name, draws[name, c.name]) for name in c.family.parameters]
        weight = draws[WEIGHT, c.name]
        nodes.append(Nodes(c.family, z, weight / weight.shape[1]))
    return Predictive(nodes)
