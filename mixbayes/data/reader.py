"""Read life-test data in the plain layout."""

from typing import Any

import numpy as np
import pandas as pd

from mixbayes.data.lifedata import LifeData, life_data


def read(source: Any, **flags: Any) -> LifeData:
    """Read the columns time, upper, component, status and count."""
    if any(flags.values()):
        raise NotImplementedError("only the plain layout is read")
    frame = source
    if not isinstance(source, pd.DataFrame):
        frame = pd.read_csv(source, float_precision="round_trip", dtype={"component": str})
    time, status = frame["time"].to_numpy(float), frame["status"].to_numpy(object)
    end = frame["upper"].to_numpy(float)
    upper = np.select([status == "right", status == "interval"], [np.inf, end], time)
    label, names = pd.factorize(frame["component"].replace("", None))
    return life_data(np.where(status == "left", 0, time), upper, label, frame["count"], list(names))
