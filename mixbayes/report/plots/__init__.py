"""Plots in matplotlib. Each draws on the axes `ax`, or on a new figure, and returns the axes."""

from mixbayes.report.plots.checks import ranks, z_scores
from mixbayes.report.plots.curves import hazard, incidence, survival
from mixbayes.report.plots.densities import marginal, prior
from mixbayes.report.plots.factors import batches
from mixbayes.report.plots.forecasts import forecast
from mixbayes.report.plots.paper import probability
from mixbayes.report.plots.performance import study

__all__ = [
    "batches",
    "forecast",
    "hazard",
    "incidence",
    "marginal",
    "prior",
    "probability",
    "ranks",
    "study",
    "survival",
    "z_scores",
]
