"""Write examples/warranty.csv, and print how many of its survivors fail in the next 180 days."""

from pathlib import Path

import numpy as np
import pandas as pd

UNITS, AS_OF = 1000, pd.Timestamp("2025-12-31")
HEADER = """\
# SIMULATED by simulate_warranty.py, not real dishwashers: sales and returns up to 2025-12-31.
# 6% have a weak seal (Weibull, shape 2, scale 150 days). The rest wear out their pump (3, 1100).
"""

rng = np.random.default_rng(1)
age = np.sort(rng.integers(1, 731, UNITS))[::-1]
weak = rng.random(UNITS) < 0.06
life = np.ceil(np.where(weak, 150 * rng.weibull(2, UNITS), 1100 * rng.weibull(3, UNITS)))
sold, returned = AS_OF - pd.to_timedelta(age, "D"), life <= age
table = pd.DataFrame(
    {
        "serial": [f"D{number:04}" for number in range(1, UNITS + 1)],
        "sold": sold,
        "returned": (sold + pd.to_timedelta(life, "D")).where(returned),
        "failure mode": np.where(returned, np.where(weak, "Seal", "Pump"), ""),
    }
)
text = HEADER + table.to_csv(index=False, lineterminator="\n")
Path(__file__).with_name("warranty.csv").write_text(text, newline="\n")
soon = ~returned & (life <= age + 180)
print(f"Pump: {np.sum(soon & ~weak)}, Seal: {np.sum(soon & weak)}")
