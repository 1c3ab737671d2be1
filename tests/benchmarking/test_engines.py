"""Each engine runs once, with its real library."""

import pytest

import mixbayes as mb
from mixbayes.benchmarking.engines import ENGINES


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.engines
@pytest.mark.slow
def test_an_engine_runs(name):
    if ENGINES[name].missing:
        pytest.skip(ENGINES[name].missing)
    run = mb.benchmark("maxwell", name, replicates=1, timeout=900, progress=False).squeeze()
    assert run["status"] == "ok", run["reason"].item()
    assert run["seconds"] > 0
    assert (run["compile_seconds"] > 0.1) == (name != "importance")
    if not ENGINES[name].approximate:
        # Five standard errors at an effective size of 100, which any sampler reaches here.
        assert max(run["mean_error"], run["sd_error"]) < 0.5
