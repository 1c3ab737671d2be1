"""A study's model with covariates, late entry, competing risks or no labels."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mixbayes.data.lifedata import UNLABELLED, Rows
from mixbayes.errors import InputError
from mixbayes.mixture import Mixture
from mixbayes.problem.binding import bind_rows
from mixbayes.problem.covariates import EFFECT, ODDS
from mixbayes.problem.formulas import parse_formula
from mixbayes.problem.problem import Key, Problem
from mixbayes.results.predictive import Predictive, averaged
from mixbayes.study.columns import Cohort, Column, cohort_of
from mixbayes.study.design import Model, Scenario
from mixbayes.study.histories import draw_lifetimes, observe
from mixbayes.support.arrays import Integers


@dataclass(frozen=True)
class ExtendedModel(Model):
    """These fields are not on `Model`, since they would change what every study's folder records.

    Attributes:
        columns: Each covariate's name, with its distribution or levels.
        entry: The same for the ages at entry, if units enter late.
        untimed: In some scenario, early failures are counted but not timed.
        least_n: The smallest sample size, whose units give the terms their names.
    """

    competing: bool
    unlabelled: bool
    formula: str | None
    weight_formula: str | None
    columns: tuple[tuple[str, Column], ...]
    entry: Column | None
    untimed: bool
    least_n: int

    @property
    def keys(self) -> list[Key]:
        return self.blank.unknowns

    @property
    def sampled(self) -> bool:
        factorises = not (self.cure or self.untimed or self.unlabelled)
        return super().sampled or bool(self.columns or self.entry) or not factorises

    @property
    def predicts(self) -> bool:
        return not self.columns

    @property
    def flags(self) -> list[str]:
        valued = {
            "--formula": self.formula,
            "--weight-formula": self.weight_formula,
            "--components": self.unlabelled and str(len(self.families)),
            "--entry": self.entry and "entry",
        }
        pairs = [word for flag, value in valued.items() if value for word in (flag, str(value))]
        return [*super().flags, *["--competing"] * self.competing, *pairs]

    @cached_property
    def blank(self) -> Problem:
        """The model under its default priors, bound to no real data."""
        return self.without_data(())

    def without_data(self, prior: tuple[str, ...]) -> Problem:
        one, label = np.ones(1), np.array([UNLABELLED])
        rows = Rows(lower=one, upper=one * np.inf, label=label, count=np.array([self.least_n]))
        return self.problem(prior, rows)

    def problem(self, prior: tuple[str, ...], rows: Rows) -> Problem:
        families = {str(j): spec for j, spec in enumerate(self.families, 1)}
        mixture = Mixture(
            families,
            prior,
            cure=self.cure,
            formula=self.formula,
            weight_formula=self.weight_formula,
            components=len(families) if self.unlabelled else None,
            competing=self.competing,
        )
        cohort = self.cohort(int(rows.batched().count[0].sum()))
        return bind_rows(mixture._model, list(families), rows, **cohort.structure)

    def lifetime(self, scenario: Scenario) -> Predictive:
        values = {key: np.full((1, 1), value) for key, value in self.values(scenario).items()}
        return averaged(self.blank, values, np.ones((1, 1)))

    def values(self, scenario: Scenario) -> dict[Key, float]:
        """Return the true values by key, with a lone component's weight of 1."""
        given = zip(self.keys, self.truth(scenario).tolist(), strict=True)
        return dict.fromkeys(self.blank.keys, 1.0) | dict(given)

    def cohort(self, n: int) -> Cohort:
        """Return the units of every test of this size."""
        cohort = _cohort(self, n)
        if (names := _terms(cohort)) != (expected := _terms(_cohort(self, self.least_n))):
            raise InputError(
                f"{n:,} units have the terms {', '.join(names)}, and {self.least_n:,} have "
                f"{', '.join(expected)}. Use enough units for every level to occur, and give a "
                "category a list of levels."
            )
        return cohort

    def draw(
        self, scenario: Scenario, n: int, fixed: bool, rng: np.random.Generator
    ) -> tuple[Rows, Integers]:
        """Return one test, and a unit that each of its rows stands for."""
        cohort = self.cohort(n)
        time, label = draw_lifetimes(self.blank, self.values(scenario), cohort, rng, fixed)
        return observe(self.blank, time, label, cohort, scenario.censoring)


@lru_cache(maxsize=4)
def _cohort(model: ExtendedModel, n: int) -> Cohort:
    texts = {EFFECT: model.formula, ODDS: model.weight_formula}
    formulas = {kind: parse_formula(text) for kind, text in texts.items() if text}
    return cohort_of(n, formulas, dict(model.columns), model.entry)


def _terms(cohort: Cohort) -> list[str]:
    terms = cohort.covariates.terms.values() if cohort.covariates else ()
    return [name for own in terms for name in own.names]
