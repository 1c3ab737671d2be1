"""Bayesian mixtures of censored lifetimes: exact posteriors, PyMC models and a harness."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mixbayes import priors as priors
    from mixbayes.data.lifedata import LifeData as LifeData
    from mixbayes.data.reader import read as read
    from mixbayes.errors import ConvergenceWarning as ConvergenceWarning
    from mixbayes.errors import ImproperPosteriorError as ImproperPosteriorError
    from mixbayes.errors import InputError as InputError
    from mixbayes.errors import OverBudgetError as OverBudgetError
    from mixbayes.mixture import Mixture as Mixture
    from mixbayes.posterior import Posterior as Posterior
    from mixbayes.sufficient import from_statistics as from_statistics

__version__ = "0.1.0"

# The public names and their modules, which load on first use: PyMC alone takes seconds.
_HOMES = {
    "ConvergenceWarning": "errors",
    "ImproperPosteriorError": "errors",
    "InputError": "errors",
    "LifeData": "data.lifedata",
    "Mixture": "mixture",
    "OverBudgetError": "errors",
    "Posterior": "posterior",
    "from_statistics": "sufficient",
    "priors": "priors",
    "read": "data.reader",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mixbayes' has no attribute {name!r}")
    module = import_module(f"mixbayes.{_HOMES[name]}")
    globals()[name] = module if name == _HOMES[name] else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
