"""Where the five papers' models and published figures are found. This imports nothing heavy."""

from importlib import import_module, resources
from importlib.resources.abc import Traversable
from types import ModuleType

from mixbayes.errors import InputError

NAMES = ("burr", "gumbel2", "inverse-rayleigh", "rayleigh", "maxwell")
# The repository's top-level folder `models` is installed under this name.
_PACKAGE = "mixbayes.models"


def load(name: str) -> ModuleType:
    """Return a paper's model file, by its command-line name."""
    return import_module(f"{_PACKAGE}.{_stem(name)}")


def data_file(name: str, ending: str = ".csv") -> Traversable:
    """Return a file that lies beside a paper's model. By default it is the real-data tables."""
    return resources.files(_PACKAGE) / f"{_stem(name)}{ending}"


def _stem(name: str) -> str:
    if name not in NAMES:
        raise InputError(f'unknown model "{name}". Choose from: {", ".join(NAMES)}.')
    return name.replace("-", "_")
