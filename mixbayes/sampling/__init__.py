"""The PyMC model and its samplers. It shares no algebra with the exact route."""
