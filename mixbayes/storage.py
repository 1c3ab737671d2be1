"""Saving a fit as netCDF, in the groups that ArviZ expects, and loading it again.

The root's attribute `mixbayes_format` is the format's version, and `mixbayes` holds as JSON all
that is not an array. Nothing is pickled, so opening a file runs no code.
"""

import json
import platform
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from mixbayes import __version__
from mixbayes.data.lifedata import life_data
from mixbayes.distributions.families import NEVER, parse_family
from mixbayes.distributions.priors import Prior, parse_prior
from mixbayes.distributions.tails import Tails
from mixbayes.errors import InputError
from mixbayes.problem.problem import Component, pose
from mixbayes.results.posterior import Posterior
from mixbayes.routes.choice import EXACT, PYMC, route
from mixbayes.support.arrays import Array
from mixbayes.support.files import replacing

FORMAT = 2
_COLUMNS = ("lower", "upper", "label", "count")


def versions() -> dict[str, str]:
    """Return the versions of what a result depends on."""
    libraries = ("numpy", "scipy", "xarray", "pymc", "pytensor", "nutpie", "arviz")
    own = {"mixbayes": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}


def save(posterior: Posterior, path: str | PathLike[str], *, seed: int | None = None) -> None:
    """Write the data, the model, the seed, the versions and the draws. It is all or nothing.

    An exact posterior is saved with 4,000 independent draws, which `seed` fixes.
    """
    data, (own, groups) = posterior.data, posterior._stored(seed)
    record: dict[str, Any] = {
        "method": posterior.method,
        "route": posterior.route,
        "versions": versions(),
        "notes": list(posterior.notes),
        "data": {name: getattr(data, name) for name in ("components", "reading", "summarised_for")},
        "components": [_component_record(c) for c in posterior._problem.components],
        **own,
    }
    groups["observed_data"] = xr.Dataset({c: ("row", getattr(data.rows, c)) for c in _COLUMNS})
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"mixbayes_format": _oldest_format(posterior), "mixbayes": json.dumps(record)}
    with replacing(Path(path)) as partial:
        tree.to_netcdf(partial, engine="h5netcdf")


def load(path: str | PathLike[str]) -> Posterior:
    """Return the posterior that `save` or `mixbayes fit --save` wrote."""
    if not Path(path).is_file():
        raise InputError(f"there is no file {path}. Check the name.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        if (found := int(tree.attrs["mixbayes_format"])) > FORMAT:
            raise InputError(
                f"{path} has format {found}, and this mixbayes reads up to {FORMAT}. Upgrade it."
            )
        return _restore(tree, json.loads(tree.attrs["mixbayes"]))
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or is not a fit saved by mixbayes. Save the fit again."
        ) from error


def _oldest_format(posterior: Posterior) -> int:
    """Return the first format that holds all of a fit, so older releases open what they can."""
    return 1 if posterior.route in (EXACT, PYMC) else 2


def _restore(tree: xr.DataTree, record: dict[str, Any]) -> Posterior:
    described = record["data"]
    lower, upper, label, count = (np.asarray(tree["observed_data"][c]) for c in _COLUMNS)
    data = life_data(lower, upper, label, count, described["components"], described["reading"])
    data = replace(data, summarised_for=tuple(described["summarised_for"]))
    problem = pose(tuple(map(_component, record["components"])), data.rows)
    # The first files name no route, and had only these two.
    name = record.get("route", EXACT if record["method"] == "exact" else PYMC)
    posterior = route(name).restore(problem, data, record, tree)
    posterior.notes = tuple(record["notes"])
    return posterior


def _component_record(component: Component) -> dict[str, Any]:
    priors = [
        prior.spec
        if prior.integrable
        else {"name": prior.spec, "support": prior.support, "tails": asdict(prior.tails)}
        for prior in component.priors
    ]
    own = {"name": component.name, "family": component.family.spec}
    return own | {"priors": priors, "concentration": component.concentration}


def _component(record: dict[str, Any]) -> Component:
    family = NEVER if record["family"] == NEVER.spec else parse_family(record["family"])
    priors: list[Any] = [
        parse_prior(prior)
        if isinstance(prior, str)
        else _DescribedPrior(prior["name"], tuple(prior["support"]), Tails(**prior["tails"]))
        for prior in record["priors"]
    ]
    return Component(record["name"], family, tuple(priors), record["concentration"])


@dataclass(frozen=True)
class _DescribedPrior(Prior):
    """What a file keeps of a PyMC prior: enough to know which moments exist."""

    bounds: tuple[float, float]
    fall_off: Tails
    integrable: ClassVar[bool] = False

    @property
    def support(self) -> tuple[float, float]:
        return self.bounds

    @property
    def tails(self) -> Tails:
        return self.fall_off

    def log_density_of_log(self, y: Array) -> Array:
        raise self._unavailable()

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        raise self._unavailable()

    def _unavailable(self) -> InputError:
        return InputError(f"a saved file names the prior {self.spec} but holds no code. Fit again.")
