"""An accelerated life test with late entry, and its fit."""

from functools import cache

import numpy as np
import pandas as pd

import mixbayes as mb


def accelerated(size=3000, seed=1):
    rng = np.random.default_rng(seed)
    celsius, vendor = rng.choice([120.0, 150, 180], size), rng.choice(["a", "b"], size)
    log_scale = 7 + 0.7 * (11604.518 / (celsius + 273.15) - 27.5) - 0.4 * (vendor == "b")
    life, entry = np.exp(log_scale) * rng.weibull(2, size), rng.uniform(0, 100, size)
    frame = pd.DataFrame({"time": np.minimum(life, 2500), "failed": life < 2500, "entry": entry})
    return frame.assign(celsius=celsius, vendor=vendor)[life > entry]


def read(frame):
    return mb.read(frame, time="time", status="failed", entry="entry", covariates=frame.columns[3:])


FRAME = accelerated()


@cache
def fitted():
    return mb.Mixture("weibull", formula="arrhenius(celsius) + vendor").fit(read(FRAME), seed=1)
