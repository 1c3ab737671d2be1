"""Formulas such as "vendor + log(volts)", and the numbers that they make of a table.

Formulaic reads the notation and codes the categories. It would run a term as Python, so it is never
given one to evaluate: each is checked and computed here, from columns, numbers and a few functions.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mixbayes.errors import InputError
from mixbayes.support.arrays import Array

_BOLTZMANN = 8.617333262e-5  # In electronvolts per kelvin.
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    # 1/kT from degrees Celsius, so that its effect is the activation energy in electronvolts.
    "arrhenius": lambda celsius: np.where(
        celsius > -273.15, 1 / _BOLTZMANN / (celsius + 273.15), np.nan
    ),
    "I": lambda x: x,
}
_OPERATORS: dict[type, Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
# Each * doubles the terms, so these also bound the time that parsing takes.
_LONGEST, _MOST_CROSSINGS = 1000, 8


@dataclass(frozen=True)
class FormulaFactor:
    """A column, a function of columns, or with C() a column taken as a category."""

    text: str
    tree: ast.expr
    # The column that each name in the tree stands for.
    columns: Mapping[str, str]
    as_category: bool = False

    def values(self, table: Mapping[str, Array]) -> Array:
        """Return its value in each row: floats, or for a category the column's own cells."""
        if isinstance(self.tree, ast.Name):
            return table[self.columns[self.tree.id]]
        for column in self.columns.values():
            if table[column].dtype == object:
                raise InputError(
                    f'{self.text} needs numbers, and "{column}" holds text. Correct the column, or '
                    "use it alone as a category."
                )
        with np.errstate(all="ignore"):
            return self._computed(self.tree, table)

    def _computed(self, node: Any, table: Mapping[str, Array]) -> Array:
        if isinstance(node, ast.Name):
            return table[self.columns[node.id]]
        if isinstance(node, ast.Constant):
            return np.asarray(node.value, dtype=float)
        apply = _OPERATORS[type(node.op)] if hasattr(node, "op") else _FUNCTIONS[node.func.id]
        return apply(*(self._computed(part, table) for part in _operands(node)))


@dataclass(frozen=True)
class Formula:
    """A checked formula: each of its terms is a product of factors.

    `batch` is the column in a term such as (1|lot), which is not among the others.
    """

    text: str
    terms: tuple[tuple[FormulaFactor, ...], ...]
    batch: str | None = None

    @cached_property
    def factors(self) -> dict[str, FormulaFactor]:
        return {factor.text: factor for term in self.terms for factor in term}

    @property
    def columns(self) -> list[str]:
        """The columns that it uses."""
        used = [column for f in self.factors.values() for column in f.columns.values()]
        return list(dict.fromkeys([*used, *filter(None, [self.batch])]))

    def coded(self, factors: Any) -> tuple[list[str], Array, list[set[str]]]:
        """Code a DataFrame with a column for each factor.

        Return the coefficients' names, their values by row, and the columns that each uses.
        """
        import formulaic
        from formulaic.parser.types import Factor as Lookup
        from formulaic.parser.types import Term

        terms = [Term([Lookup(f.text, eval_method="lookup") for f in term]) for term in self.terms]
        intercept = Term([Lookup("1", eval_method="literal")])
        matrix = formulaic.Formula([intercept, *terms]).get_model_matrix(
            factors, context={}, na_action="ignore"
        )
        uses = {
            at: {column for factor in term for column in factor.columns.values()}
            for term, coded in zip(self.terms, terms, strict=True)
            for at in matrix.model_spec.term_indices[coded]
        }
        names = [name.replace("`", "") for name in matrix.columns[1:]]
        return names, np.asarray(matrix, dtype=float)[:, 1:], [uses[at] for at in sorted(uses)]


def parse_formula(text: str) -> Formula:
    """Read a formula, and refuse anything in it that is not a column or a known function."""
    import formulaic
    from formulaic.errors import FormulaicError

    def refuse(cause: str) -> InputError:
        return InputError(f'in the formula "{text:.80}", {cause}')

    if not isinstance(text, str):
        raise InputError(f'the formula is {text!r:.60}. Give text, such as "a + log(b)".')
    bare = re.sub(r"`[^`]*`", "x", text)
    if len(text) > _LONGEST or bare.count("*") > _MOST_CROSSINGS:
        raise refuse("there are too many terms. Keep those that matter.")
    if re.search(r"\*\*|\^", _without_calls(bare)):
        raise refuse("a power would cross terms. For a square write I(a**2), and to cross, a*b.")
    try:
        parsed = formulaic.Formula(text)
    except (
        FormulaicError,
        SyntaxError,
        ValueError,
        TypeError,
        RecursionError,
        MemoryError,
    ) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise refuse(
            f"the notation is wrong: {reason}. Write terms such as a + log(b), with a name that "
            "has spaces or signs in backticks: `Tire Age`."
        ) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise refuse("there is a ~ or a |. Give only the terms, as in a + log(b).")
    terms = [term.factors for term in parsed if str(term) != "1"]
    if len(terms) == len(parsed) or not terms:
        raise refuse(
            "the intercept is removed, or is alone. Give just the terms: the scale is the "
            "intercept."
        )
    factors = tuple(
        tuple(_factor(f.expr, f.eval_method.value, refuse) for f in term) for term in terms
    )
    return Formula(text, factors)


def _without_calls(text: str) -> str:
    """Drop whatever lies inside a function's brackets, where signs mean arithmetic."""
    outside, inside = [], [False]
    for previous, char in zip(f" {text}", text, strict=False):
        if char == "(":
            inside.append(inside[-1] or previous.isalnum())
        elif char == ")" and inside[1:]:
            inside.pop()
        elif not inside[-1]:
            outside.append(char)
    return "".join(outside)


def _factor(text: str, kind: str, refuse: Callable[[str], InputError]) -> FormulaFactor:
    if kind == "lookup":
        return FormulaFactor(text, ast.Name("x"), {"x": text})
    quoted: dict[str, str] = {}

    def unquote(match: re.Match[str]) -> str:
        quoted[name := f"_quoted{len(quoted)}"] = match[1]
        return name

    def names(node: Any) -> list[str]:
        if isinstance(node, ast.Name):
            return [node.id]
        if isinstance(node, ast.Constant) and type(node.value) in (int, float):
            return []
        if _is_call(node, *_FUNCTIONS) or type(getattr(node, "op", None)) in _OPERATORS:
            return [name for part in _operands(node) for name in names(part)]
        raise refuse(
            f"{text} is not allowed. A term may hold columns, numbers, + - * / ** and the "
            f"functions {', '.join(_FUNCTIONS)} and C."
        )

    try:
        tree: Any = ast.parse(re.sub(r"`([^`]*)`", unquote, text), mode="eval").body
    except SyntaxError:
        tree = None
    as_category = _is_call(tree, "C") and isinstance(tree.args[0], ast.Name)
    tree = tree.args[0] if as_category else tree
    if not (columns := {name: quoted.get(name, name) for name in names(tree)}):
        raise refuse(f"{text} uses no column. Leave it out.")
    return FormulaFactor(text, tree, columns, as_category)


def _is_call(node: Any, *functions: str) -> bool:
    named = isinstance(node, ast.Call) and getattr(node.func, "id", None) in functions
    return named and len(node.args) == 1 and not node.keywords


def _operands(node: Any) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
