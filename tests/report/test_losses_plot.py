"""A study's plot with a line for each loss."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import mixbayes as mb


def test_each_loss_has_a_line_under_the_chosen_prior():
    result = mb.run_study("burr", replicates=5, intervals=False, progress=False)
    ax = mb.plots.study(result, "risk", "lam", "2", prior="jeffreys", ax=Figure().add_subplot())
    risks = result["risk"].sel(scenario=1, prior="jeffreys", parameter="lam", component="2")
    lines = [line.get_ydata() for line in ax.lines if line.get_gid() == "measure"]
    np.testing.assert_array_equal(lines, risks.transpose("loss", "n"))
    assert "own units" in ax.get_ylabel()
    with pytest.raises(mb.InputError, match="does not go with loss"):
        mb.plots.study(result, "risk", "lam", "2", prior="jeffreys", loss="squared")
