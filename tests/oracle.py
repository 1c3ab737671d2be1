"""An independent route to any small posterior: SciPy's distributions, every allocation, and
Gauss-Legendre panels. It shares no code with the library."""

from functools import cache, partialmethod
from itertools import product
from math import inf, prod
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.special import factorial, gammaln

from mixbayes.data.lifedata import life_data

FAMILIES = {
    "exponential": ("rate", lambda t: stats.expon(scale=1 / t)),
    "burr": ("lam", lambda t: stats.lomax(t)),
    "rayleigh": ("scale", lambda t: stats.rayleigh(scale=t)),
    "weibull(shape=0.7)": ("scale", lambda t: stats.weibull_min(0.7, scale=t)),
    "weibull(shape=3)": ("scale", lambda t: stats.weibull_min(3, scale=t)),
    "maxwell": ("theta", lambda t: stats.maxwell(scale=np.sqrt(t / 2))),
    "gumbel2": ("beta", lambda t: stats.invweibull(1, scale=t)),
    "gumbel2(shape=1.5)": ("beta", lambda t: stats.invweibull(1.5, scale=t ** (1 / 1.5))),
    "inverse-rayleigh": ("theta", lambda t: stats.invweibull(2, scale=np.sqrt(t))),
}
# Every family in SciPy. A test fails until a new one is named here or above.
SCIPY = {spec: distribution for spec, (_, distribution) in FAMILIES.items()} | {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "frechet": lambda scale, shape: stats.invweibull(shape, scale=scale),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
    "gompertz": lambda scale, shape: stats.gompertz(shape, scale=scale),
    "burr12": lambda scale, shape, tail: stats.burr12(shape, tail, scale=scale),
    "generalized-gamma": lambda mu, sigma, q: stats.gengamma(
        q**-2, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q)
    ),
}


class _Lindley(stats.rv_continuous):
    """A mixture of an exponential and a gamma of shape 2."""

    def _mixed(self, method, x, theta):
        one, two = (getattr(stats.gamma, method)(x, k, scale=1 / theta) for k in (1, 2))
        return (theta * one + two) / (1 + theta)

    _pdf, _cdf, _sf = (
        partialmethod(_mixed, "pdf"),
        partialmethod(_mixed, "cdf"),
        partialmethod(_mixed, "sf"),
    )


def _transformed(law, forward, slope, backward, increasing=True):
    """Return the law of X, where forward(X) follows a SciPy distribution."""
    below, above = (law.cdf, law.sf) if increasing else (law.sf, law.cdf)
    return SimpleNamespace(
        pdf=lambda x: law.pdf(forward(x)) * slope(x),
        cdf=lambda x: below(forward(x)),
        sf=lambda x: above(forward(x)),
        ppf=lambda p: backward((law.ppf if increasing else law.isf)(p)),
    )


# The families that are shipped as formulas.
WRITTEN = {
    "power": stats.powerlaw,
    "half-normal": lambda sigma: stats.halfnorm(scale=sigma),
    "lindley": _Lindley(a=0, shapes="theta"),
    "lomax": lambda scale, shape: stats.lomax(shape, scale=scale),
    "pareto": stats.pareto,
    "kumaraswamy": lambda a, b: _transformed(
        stats.beta(1, b), lambda x: x**a, lambda x: a * x ** (a - 1), lambda u: u ** (1 / a)
    ),
    "topp-leone": lambda theta: _transformed(
        stats.powerlaw(theta),
        lambda x: x * (2 - x),
        lambda x: 2 - 2 * x,
        lambda u: 1 - (1 - u) ** 0.5,
    ),
    "burr10": lambda scale, shape: stats.exponweib(shape, 2, scale=scale),
    "exponentiated-exponential": lambda scale, shape: stats.exponweib(shape, 1, scale=scale),
    "inverse-exponential": lambda theta: stats.invweibull(1, scale=theta),
    "inverse-maxwell": lambda theta: _transformed(
        SCIPY["maxwell"](theta), np.reciprocal, lambda x: x**-2, np.reciprocal, increasing=False
    ),
    "levy": lambda scale: stats.levy(scale=scale),
    "nakagami": lambda scale, shape: stats.nakagami(shape, scale=scale),
    "birnbaum-saunders": lambda scale, shape: stats.fatiguelife(shape, scale=scale),
}
PRIORS = {
    "uniform": np.ones_like,
    "jeffreys": lambda t: 1 / t,
    "gamma(2,1.5)": stats.gamma(2, scale=1 / 1.5).pdf,
    "exponential(0.8)": stats.expon(scale=1 / 0.8).pdf,
    "inverse-gamma(3,2)": stats.invgamma(3, scale=2).pdf,
    "inverse-chi2(5,3)": stats.invgamma(2.5, scale=1.5).pdf,
    "sqrt-inverse-gamma(2,3)": lambda t: 2 * t * stats.invgamma(2, scale=3).pdf(t**2),
    "inverse-chi(5,4)": lambda t: 2 * t * stats.invgamma(2.5, scale=2).pdf(t**2),
    "lognormal(0.2,0.6)": stats.lognorm(0.6, scale=np.exp(0.2)).pdf,
    "half-normal(2)": stats.halfnorm(scale=2).pdf,
    "half-cauchy(1.5)": stats.halfcauchy(scale=1.5).pdf,
    "uniform(0.5,2)": stats.uniform(0.5, 1.5).pdf,
    "uniform(0,2)": stats.uniform(0, 2).pdf,
}


def make_data(rows, components=None):
    """Build data from (lower, upper, component or None, count)."""
    names = components or sorted({row[2] for row in rows} - {None})
    lower, upper, given, count = zip(*rows, strict=True)
    return life_data(
        lower, upper, [-1 if c is None else names.index(c) for c in given], count, names
    )


def failures(component, *times):
    return [(time, time, component, 1) for time in times]


TWO = [
    *failures("A", 0.3, 0.5, 0.7, 0.9, 1.2, 1.4, 0.6),
    *failures("B", 0.8, 1.1, 1.5, 1.9, 1.3, 2, 1),
]
RIGHT_CENSORED = [*TWO, (2.0, inf, None, 6)]
EVERY_KIND = [
    *TWO,
    (0, 0.4, "A", 2),
    (1.6, inf, "B", 1),
    (0.5, 1.0, "B", 2),
    (2.0, inf, None, 3),
    (0, 0.6, None, 1),
    (0.7, 1.3, None, 2),
    (1.05, 1.05, None, 1),
]


@cache
def _rule(top):
    # The panels' edges include the bounds of the bounded priors.
    edges = np.union1d(np.linspace(-16, 24, 321), np.log([0.5, 2]))
    edges = edges if top == inf else np.append(edges[edges < np.log(top)], np.log(top))
    x, w = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    theta = np.exp(edges[:-1, None] + half * (x + 1))
    return theta.ravel(), (half * w * theta).ravel()


def chance(distribution, lower, upper):
    if lower == upper:
        return distribution.pdf(lower)
    if upper == inf:
        return distribution.sf(lower)
    from_below = distribution.cdf(upper) - distribution.cdf(lower)
    from_above = distribution.sf(lower) - distribution.sf(upper)
    return np.where(distribution.cdf(lower) < 0.5, from_below, from_above)


class Oracle:
    """`models` maps each component to its (family, prior), or to None if it never fails."""

    def __init__(self, rows, models, alpha=None):
        self.rows, self.models, self.names = rows, models, list(models)
        self.free = [row for row in rows if row[2] is None]
        alpha = np.array(alpha or [1.0] * len(models))
        labelled = [sum(row[3] for row in rows if row[2] == name) for name in models]
        shares = [
            [s for s in product(range(row[3] + 1), repeat=len(models)) if sum(s) == row[3]]
            for row in self.free
        ]
        self.terms = []
        for allocation in product(*shares):
            table = np.reshape(allocation, (len(self.free), len(models))).astype(int)
            ways = prod(factorial(r.sum()) / factorial(r).prod() for r in table)
            a = alpha + labelled + table.sum(axis=0)
            log_beta = (
                gammaln(a).sum() - gammaln(a.sum()) - gammaln(alpha).sum() + gammaln(alpha.sum())
            )
            cells = dict(zip(models, map(tuple, table.T), strict=True))
            mass = ways * np.exp(log_beta) * prod(self._integral(n, cells[n]) for n in models)
            if mass > 0:
                self.terms.append((mass, cells, dict(zip(models, a, strict=True)), a.sum()))
        self.evidence = sum(term[0] for term in self.terms)

    @cache  # noqa: B019
    def _factors(self, name, top):
        theta, weights = _rule(top)
        family, prior = self.models[name]
        with np.errstate(all="ignore"):
            distribution = FAMILIES[family][1](theta)
            base = weights * PRIORS[prior](theta)
            for lower, upper, component, count in self.rows:
                if component == name:
                    base = base * chance(distribution, lower, upper) ** count
            return theta, base, [chance(distribution, *row[:2]) for row in self.free]

    def _integral(self, name, cell, f=np.ones_like, top=inf):
        if self.models[name] is None:
            return float(
                all(i == 0 or row[1] == inf for i, row in zip(cell, self.free, strict=True))
            )
        theta, base, chances = self._factors(name, top)
        density = base * prod(p**i for p, i in zip(chances, cell, strict=True))
        return np.sum(density[density > 0] * f(theta[density > 0]))

    def expect(self, name, f, top=inf, weighted=False):
        """Return E[f(θ); θ < top], times the component's weight if asked."""
        given = cache(lambda cell: self._integral(name, cell, f, top) / self._integral(name, cell))
        terms = (
            m * given(cells[name]) * (a[name] / n if weighted else 1)
            for m, cells, a, n in self.terms
        )
        return sum(terms) / self.evidence

    def of_weight(self, name, f):
        """Average f(the weight's Beta distribution) over the allocations."""
        given = cache(lambda a, total: f(stats.beta(a, total - a)))
        return sum(m * given(a[name], total) for m, _, a, total in self.terms) / self.evidence

    def moments(self, name):
        """Return the mean and the variance of θ, and those of the weight."""
        mean, weight = self.expect(name, lambda t: t), self.of_weight(name, lambda b: b.mean())
        second = self.of_weight(name, lambda b: b.var() + (b.mean() - weight) ** 2)
        return mean, self.expect(name, lambda t: (t - mean) ** 2), weight, second

    def allocation(self, name):
        units = [sum(cells[name]) for _, cells, _, _ in self.terms]
        size = sum(row[3] for row in self.free) + 1
        return np.bincount(units, [term[0] for term in self.terms], size) / self.evidence

    def predictive(self, name, method, time):
        """Return this component's part of the predictive pdf, cdf or sf."""
        distribution = FAMILIES[self.models[name][0]][1]
        return self.expect(name, lambda t: getattr(distribution(t), method)(time), weighted=True)
