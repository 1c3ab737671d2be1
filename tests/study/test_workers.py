"""How many processes a study starts, and how many threads each may use."""

from types import SimpleNamespace

import numpy as np
import pytest

import mixbayes as mb
from mixbayes.study import workers


@pytest.fixture
def place(monkeypatch):
    """Say where a study would run on a machine of 128 cores. No block is sent, so none starts."""

    def describe(platform, jobs):
        monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=platform))
        monkeypatch.setattr(workers, "_cores", lambda: 128)
        with workers.workers(None, 1, jobs, None) as chosen:
            return chosen.place

    return describe


def test_every_core_means_61_at_most_on_windows(place):
    assert place("win32", 0) == place("win32", 61) == "61 processes"
    assert place("win32", 4) == "4 processes"
    with pytest.raises(mb.InputError, match="jobs is 62, and Windows allows 61"):
        place("win32", 62)


def test_other_systems_have_no_such_limit(place):
    assert place("linux", 0) == "128 processes"


def test_the_blas_that_numpy_ships_is_found_and_so_can_be_limited():
    shipped = np.show_config("dicts")["Build Dependencies"]["blas"]["name"]
    if "openblas" not in shipped:
        pytest.skip(f"NumPy is built with {shipped}")
    assert workers._thread_pools().select(internal_api="openblas").info()
