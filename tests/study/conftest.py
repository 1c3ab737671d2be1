import pytest


@pytest.fixture
def design():
    """A small design, as a mapping that a test may change."""
    return {
        "family": "exponential",
        "population": {"rate": [2, 0.5], "weight": [0.4, 0.6]},
        "censoring": {"stop": 2},
        "n": 30,
        "priors": ["jeffreys", "gamma(2,1)"],
        "replicates": 20,
    }
