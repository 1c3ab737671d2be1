"""The PyMC model and its samplers. It shares no algebra with the exact route."""

import warnings

# Importing PyMC 5 imports ArviZ 0.23, which announces its successor once a day.
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
