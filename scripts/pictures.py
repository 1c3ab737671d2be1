"""Draw the pictures in docs/plots.md, from the example files."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mixbayes as mb
from scripts.gallery import DOCS

_EXAMPLES = DOCS.parent / "examples"
_STUDY = {
    "family": "exponential",
    "n": [50, 100, 200, 400],
    "priors": {"jeffreys": "jeffreys", "gamma": "gamma(4,2)"},
    "censoring": {"stop": 2},
    "population": {"rate": [0.5, 2], "weight": [0.4, 0.6]},
}


def _save(name: str, *panels: Callable[[Axes], object]) -> None:
    figure = Figure((10, 3.6), layout="constrained")
    for at, draw in enumerate(panels, 1):
        draw(figure.add_subplot(1, len(panels), at))
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)


def main() -> None:
    plots, pumps = mb.plots, mb.read(_EXAMPLES / "pumps.csv")
    fit = mb.Mixture("rayleigh", "lognormal(7,1)").exact(pumps)
    _save(
        "lifetimes", lambda ax: plots.probability(fit, ax=ax), lambda ax: plots.survival(fit, ax=ax)
    )
    _save("future", lambda ax: plots.hazard(fit, ax=ax), lambda ax: plots.forecast(fit, ax=ax))
    lots = mb.read(_EXAMPLES / "lots.csv", covariates=["lot"])
    by_lot = mb.Mixture("weibull", formula="(1|lot)").fit(lots, seed=1)
    _save(
        "parameters",
        lambda ax: plots.prior(fit, "scale", "Seal", ax=ax),
        lambda ax: plots.batches(by_lot, ax=ax),
    )
    slip = mb.validate_model("rayleigh", as_printed=True, seed=1, progress=False)
    ranks = mb.calibrate(mb.Mixture("exponential", "gamma(4,4)"), seed=1, progress=False)
    _save(
        "checks",
        lambda ax: plots.z_scores(slip, ax=ax),
        lambda ax: plots.ranks(ranks, "rate", ax=ax),
    )
    study = mb.run_study(_STUDY, seed=1, progress=False)
    _save(
        "study",
        lambda ax: plots.study(study, "rmse", "rate", "1", ax=ax),
        lambda ax: plots.study(study, "coverage", "rate", "1", ax=ax),
    )


if __name__ == "__main__":
    main()
