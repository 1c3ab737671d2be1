"""Write docs/distributions.md, with each family's formulas and a picture of its hazard."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mixbayes.distributions.families import ALIASES, NAMES, parse_family
from mixbayes.distributions.family import Family
from mixbayes.report.plots.canvas import colour

DOCS = Path(__file__).parents[1] / "docs"

_POWER, _NORMAL = "(x/scale)^shape", "(log(x) - mu)/sigma"
_GENERALIZED = f"exp(q * {_NORMAL}) / q^2"
# The density and the survival of the families that are not written as formulas. The tests hold
# these to the code.
FORMULAS = {
    "exponential": ("rate * exp(-rate*x)", "exp(-rate*x)"),
    "burr": ("lam * (1 + x)^(-lam - 1)", "(1 + x)^-lam"),
    "rayleigh": ("x/scale^2 * exp(-(x/scale)^2 / 2)", "exp(-(x/scale)^2 / 2)"),
    "maxwell": ("4 * x^2 / (sqrt(pi) * theta^1.5) * exp(-x^2/theta)", "gammaincc(1.5, x^2/theta)"),
    "gumbel2": ("beta*shape * x^(-shape - 1) * exp(-beta * x^-shape)", "1 - exp(-beta * x^-shape)"),
    "inverse-rayleigh": ("2*theta / x^3 * exp(-theta/x^2)", "1 - exp(-theta/x^2)"),
    "weibull": (f"shape/x * {_POWER} * exp(-{_POWER})", f"exp(-{_POWER})"),
    "lognormal": (
        f"exp(-({_NORMAL})^2 / 2) / (sqrt(2*pi) * sigma * x)",
        f"erfc({_NORMAL} / sqrt(2)) / 2",
    ),
    "loglogistic": (f"shape/x * {_POWER} / (1 + {_POWER})^2", f"1 / (1 + {_POWER})"),
    "frechet": ("shape/x * (scale/x)^shape * exp(-(scale/x)^shape)", "1 - exp(-(scale/x)^shape)"),
    "gamma": (f"{_POWER} * exp(-x/scale) / (gamma(shape) * x)", "gammaincc(shape, x/scale)"),
    "gompertz": (
        "shape/scale * exp(x/scale - shape*expm1(x/scale))",
        "exp(-shape*expm1(x/scale))",
    ),
    "burr12": (f"shape*tail/x * {_POWER} * (1 + {_POWER})^(-tail - 1)", f"(1 + {_POWER})^-tail"),
    "generalized-gamma": (
        f"q / (sigma * x * gamma(1/q^2)) * ({_GENERALIZED})^(1/q^2) * exp(-{_GENERALIZED})",
        f"gammaincc(1/q^2, {_GENERALIZED})",
    ),
}
_REMARKS = {
    "burr": "This is the Lomax of scale 1, and not SciPy's `burr`.",
    "generalized-gamma": "These are for q > 0. For q < 0, put −q before the density and `gammainc` "
    "in the survival. At q = 0 it is the lognormal.",
}


class Entry(NamedTuple):
    """A family in `scipy.stats`, if it is there, and the values at which to draw its hazard."""

    scipy: str | None
    varied: str
    values: Sequence[float] = (0.5, 1, 3)


ENTRIES = {
    "birnbaum-saunders": Entry("fatiguelife(shape, scale=scale)", "shape", (0.5, 1, 2)),
    "burr": Entry("lomax(lam)", "lam"),
    "burr10": Entry("exponweib(shape, 2, scale=scale)", "shape", (0.2, 0.5, 3)),
    "burr12": Entry("burr12(shape, tail, scale=scale)", "shape"),
    "exponential": Entry("expon(scale=1/rate)", "rate"),
    "exponentiated-exponential": Entry("exponweib(shape, 1, scale=scale)", "shape"),
    "frechet": Entry("invweibull(shape, scale=scale)", "shape"),
    "gamma": Entry("gamma(shape, scale=scale)", "shape"),
    "generalized-gamma": Entry(
        "gengamma(1/q**2, q/sigma, scale=exp(mu) * abs(q)**(2*sigma/q))", "q", (-1, 0.5, 2)
    ),
    "gompertz": Entry("gompertz(shape, scale=scale)", "shape", (0.05, 0.2, 1)),
    "gumbel2": Entry("invweibull(shape, scale=beta**(1/shape))", "beta"),
    "half-normal": Entry("halfnorm(scale=sigma)", "sigma"),
    "inverse-exponential": Entry("invweibull(1, scale=theta)", "theta"),
    "inverse-maxwell": Entry("gengamma(1.5, -2, scale=theta**-0.5)", "theta"),
    "inverse-rayleigh": Entry("invweibull(2, scale=theta**0.5)", "theta"),
    "kumaraswamy": Entry(None, "a"),
    "levy": Entry("levy(scale=scale)", "scale"),
    "lindley": Entry(None, "theta"),
    "loglogistic": Entry("fisk(shape, scale=scale)", "shape"),
    "lognormal": Entry("lognorm(sigma, scale=exp(mu))", "sigma", (0.5, 1, 2)),
    "lomax": Entry("lomax(shape, scale=scale)", "shape"),
    "maxwell": Entry("maxwell(scale=(theta/2)**0.5)", "theta"),
    "nakagami": Entry("nakagami(shape, scale=scale)", "shape", (0.2, 0.5, 2)),
    "pareto": Entry("pareto(shape, scale=scale)", "shape"),
    "power": Entry("powerlaw(theta)", "theta"),
    "rayleigh": Entry("rayleigh(scale=scale)", "scale"),
    "topp-leone": Entry(None, "theta"),
    "weibull": Entry("weibull_min(shape, scale=scale)", "shape"),
}

_HEAD = """<!-- Written by `make pictures`. Edit scripts/gallery.py, and not this page. -->

# The distributions

Each family's density and survival at a time x are in the notation of
[a family's file](own-family.md), so you can copy one as a start for your own. A picture shows the
hazard, which is the rate at which survivors fail. In it, any other parameter is 1, or 0 for `mu`.
[Families and priors](families.md) says which have exact posteriors.
"""


def formulas_of(family: Family) -> tuple[str, str]:
    """Return the density and the survival function."""
    if (recipe := family.recipe) is None:
        return FORMULAS[family.name]
    return str(recipe.density), recipe.survival or f"1 - {recipe.cdf}"


def page() -> str:
    return "\n".join([_HEAD, *(line for name in sorted(NAMES) for line in _section(name))])


def _section(name: str) -> Iterator[str]:
    family, scipy = parse_family(name), ENTRIES[name].scipy
    known, (low, high) = dict(family.fixed), family.recipe.support if family.recipe else (0, np.inf)
    rows = {
        "Parameters": ", ".join(
            f"`{p.name}`" + (f", fixed at {known[p.name]:g} by default" if p.name in known else "")
            for p in family.declared
        ),
        "Lifetimes": f"Over `{low}`" if low else f"Under {high:g}" if high != np.inf else "",
        **dict(zip(("Density", "Survival"), (f"`{f}`" for f in formulas_of(family)), strict=True)),
        "In `scipy.stats`": f"`{scipy}`" if scipy else "It is not there",
        "Other names": ", ".join(f"`{alias}`" for alias, own in ALIASES.items() if own == name),
    }
    yield from (f"## {name}", "", f"![The hazard of {name}](images/hazards/{name}.png)", "")
    yield from (f"- {label}: {text}" for label, text in rows.items() if text)
    yield from ("", _REMARKS[name], "") if name in _REMARKS else ("",)


def hazard(family: Family, given: Mapping[str, float], x: np.ndarray) -> np.ndarray:
    z = [p.unconstrained(given.get(p.name, 0 if p.real else 1)) for p in family.parameters]
    y = np.log(x)
    return np.asarray(np.exp(family.log_pdf(y, z) - family.log_between(y, np.array(np.inf), z)))


def _picture(name: str) -> Figure:
    family, entry, figure = parse_family(name), ENTRIES[name], Figure((4, 2), layout="constrained")
    ax, end = figure.add_subplot(), min(family.support[1], 3)
    x, tops = np.linspace(0, end, 400)[1:-1], []
    for at, value in enumerate(entry.values):
        own = hazard(family, {entry.varied: value}, x)
        ax.plot(x, own, color=colour(at), label=f"{value:g}")
        # A hazard may be infinite at an end.
        tops.append(own[12 : -130 if end == 1 else None].max())
    ax.set(xlim=(0, end), ylim=(0, 1.1 * min(max(tops), 6)), xlabel="x", ylabel="hazard")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(title=entry.varied, loc="outside right upper", frameon=False)
    return figure


if __name__ == "__main__":
    (DOCS / "images" / "hazards").mkdir(exist_ok=True)
    (DOCS / "distributions.md").write_text(page(), "utf-8")
    for own in NAMES:
        _picture(own).savefig(DOCS / "images" / "hazards" / f"{own}.png", dpi=80)
