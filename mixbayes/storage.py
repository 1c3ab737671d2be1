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
import pandas as pd
import xarray as xr

from mixbayes import __version__
from mixbayes.data.lifedata import LifeData, life_data
from mixbayes.data.origin import FrameSource
from mixbayes.distributions.families import NEVER, parse_family
from mixbayes.distributions.prior_densities import Prior
from mixbayes.distributions.priors import parse_prior
from mixbayes.distributions.tails import Tails
from mixbayes.errors import InputError
from mixbayes.problem.binding import arranged
from mixbayes.problem.choices import Description
from mixbayes.problem.formulas import parse_formula
from mixbayes.problem.problem import Component, pose
from mixbayes.results.posterior import Posterior
from mixbayes.routes.choice import EXACT, PYMC, route
from mixbayes.support.arrays import Array
from mixbayes.support.files import replacing

FORMAT = 2


def versions() -> dict[str, str]:
    """Return the versions of what a result depends on."""
    libraries = ("numpy", "scipy", "xarray", "pymc", "pytensor", "nutpie", "arviz")
    own = {"mixbayes": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in libraries}


def save(posterior: Posterior, path: str | PathLike[str], *, seed: int | None = None) -> None:
    """Write the data, the model, the seed, the versions and the draws. It is all or nothing.

    Args:
        posterior: A fit, by any route.
        path: The netCDF file to write.
        seed: Fixes the 4,000 independent draws that an exact posterior is saved with.

    Raises:
        InputError: The file cannot be written. Any file that was there is left as it was.

    Examples:
        >>> fit = mb.Mixture("rayleigh").fit(mb.read("examples/pumps.csv"))
        >>> mb.save(fit, "pumps.nc", seed=1)
    """
    data, (own, groups) = posterior.data, posterior._stored(seed)
    record: dict[str, Any] = {
        "method": posterior.method,
        "route": posterior.route,
        "versions": versions(),
        "notes": list(posterior.notes),
        "data": {
            name: getattr(data, name)
            for name in ("components", "reading", "summarised_for", "unit")
        },
        "components": [_component_record(c) for c in posterior._problem.components],
        "competing": posterior._problem.competing,
        "size": _size(posterior),
        **own,
    }
    groups["observed_data"] = xr.Dataset({c: ("row", v) for c, v in data.rows._fields.items()})
    if posterior._problem.covariates:
        record["formulas"], groups["records"] = _records(posterior)
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {
        "mixbayes_format": _oldest_format(posterior, record),
        "mixbayes": json.dumps(record),
    }
    with replacing(Path(path)) as partial:
        tree.to_netcdf(partial, engine="h5netcdf")


def load(path: str | PathLike[str]) -> Posterior:
    """Return the posterior that `save` or `mixbayes fit --save` wrote. It runs no code.

    Args:
        path: The netCDF file.

    Returns:
        The posterior, with the results that it had.

    Raises:
        InputError: The file is missing, is damaged or is from a later release.

    Examples:
        >>> fit = mb.Mixture("rayleigh").fit(mb.read("examples/pumps.csv"))
        >>> mb.save(fit, "pumps.nc")
        >>> mb.load("pumps.nc").route
        'exact'
    """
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


def _oldest_format(posterior: Posterior, record: dict[str, Any]) -> int:
    """Return the first format that holds all of a fit, so older releases open what they can."""
    problem = posterior._problem
    plain = not (
        problem.competing
        or problem.covariates
        or _size(posterior)
        or problem.rows.entry is not None
        or {"stuck", "missed"} & set(record.get("diagnostics", ()))
    )
    return 1 if plain and posterior.route in (EXACT, PYMC) else 2


def _size(posterior: Posterior) -> int | None:
    """Return the number of components, if the model and not the data named them."""
    names = tuple(component.name for component in posterior._problem.mortal)
    return None if names == posterior.data.components else len(names)


def _records(posterior: Posterior) -> tuple[dict[str, Any], xr.Dataset]:
    """Return the covariates, as each record's pattern and a table of the patterns."""
    problem, origin = posterior._problem, posterior.data._origin
    assert problem.covariates is not None
    assert origin is not None
    kept = origin.row >= 0
    arrays = {
        "row": origin.row,
        "count": origin.count,
        "pattern": np.asarray(problem.rows.pattern)[problem.record_rows],
    }
    formulas = {kind: terms.formula.text for kind, terms in problem.covariates.terms.items()}
    table = {name: values.tolist() for name, values in problem.covariates.table.items()}
    records = xr.Dataset({name: ("record", values[kept]) for name, values in arrays.items()})
    records["patterns"] = "byte", np.frombuffer(json.dumps(table).encode(), np.uint8)
    return formulas, records


def _data(tree: xr.DataTree, described: dict[str, Any]) -> LifeData:
    columns: dict[str, Any] = {
        str(name): v.values for name, v in tree["observed_data"].to_dataset().items()
    }
    if "records" in tree:
        records = tree["records"].to_dataset()
        columns = {name: values[records["row"].values] for name, values in columns.items()}
        table = pd.DataFrame(json.loads(records["patterns"].values.tobytes()))
        columns |= {"count": records["count"].values}
        table = table.iloc[records["pattern"].values].reset_index(drop=True)
        # The times say which unit a row of `membership` is.
        shown = {name: columns[name] for name in ("lower", "upper", "count") if name not in table}
        columns["source"] = FrameSource(table.assign(**shown))
    names, unit = described["components"], described.get("unit", "")
    data = life_data(components=names, reading=described["reading"], unit=unit, **columns)
    return replace(data, summarised_for=tuple(described["summarised_for"]))


def _restore(tree: xr.DataTree, record: dict[str, Any]) -> Posterior:
    data = _data(tree, record["data"])
    # A formula is checked again here, so a file that was tampered with can run no code.
    formulas = {kind: parse_formula(text) for kind, text in record.get("formulas", {}).items()}
    model = Description((), (), False, record.get("competing", False), record.get("size"), formulas)
    _, rows, structure = arranged(model, data)
    components = tuple(map(_component, record["components"]))
    problem = pose(components, rows, competing=model.competing, ordered=model.ordered, **structure)
    # The first files name no route, and had only these two.
    name = record.get("route", EXACT if record["method"] == "exact" else PYMC)
    posterior = route(name).restore(problem, data, record, tree)
    posterior.notes = tuple(record["notes"])
    return posterior


def _component_record(component: Component) -> dict[str, Any]:
    own: dict[str, Any] = {"name": component.name, "family": component.family.spec}
    coefficients = {
        kind: [(term, _prior_record(prior)) for term, prior in terms]
        for kind, terms in component.coefficients.items()
    }
    own |= {"priors": list(map(_prior_record, component.priors)), "coefficients": coefficients}
    return own | {"concentration": component.concentration}


def _prior_record(prior: Prior) -> Any:
    if prior.integrable:
        return prior.spec
    return {"name": prior.spec, "support": prior.support, "tails": asdict(prior.tails)}


def _prior(record: Any) -> Any:
    if isinstance(record, str):
        return parse_prior(record)
    return _DescribedPrior(record["name"], tuple(record["support"]), Tails(**record["tails"]))


def _component(record: dict[str, Any]) -> Component:
    family = NEVER if record["family"] == NEVER.spec else parse_family(record["family"])
    coefficients = {
        kind: tuple((term, _prior(prior)) for term, prior in terms)
        for kind, terms in record.get("coefficients", {}).items()
    }
    priors = tuple(map(_prior, record["priors"]))
    return Component(record["name"], family, priors, record["concentration"], coefficients)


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
