"""What the exact posterior would cost, estimated before any of it is computed."""

from math import log10, prod

from mixbayes.errors import DeclinedError
from mixbayes.problem.problem import Problem

# Cells of the allocation lattice, summed over components. Each takes about 100 bytes.
MAX_CELLS = 15_000_000
# With several distinct unlabelled rows the lattice is many-dimensional and costs more per cell.
MAX_CELLS_OF_SEVERAL_ROWS = 1_000_000
# Products in the convolutions, counting overheads as products. About ten seconds' worth.
MAX_PRODUCTS = 2 * 10**10


def obstacle(problem: Problem) -> str | None:
    """Return why a model has no exact sum, whatever the size of the data, if that is so."""
    for family in (component.family for component in problem.mortal):
        if len(family.names) != 1:
            return f"{family.spec} has {family.unknowns}"
    if not all(prior.integrable for prior in problem.priors.values()):
        return "a PyMC distribution is among the priors"
    if problem.ordered:
        return problem.obstacle or "the components are told apart only by their order"
    return problem.obstacle


def require_affordable(problem: Problem) -> None:
    """Raise DeclinedError, with the reason, unless the exact posterior is within reach."""
    if reason := obstacle(problem):
        raise DeclinedError(f"{reason}, so there is no exact sum.")
    if not problem.combination.allocates:
        return
    sizes = sorted(int(m) + 1 for m in problem.unlabelled.count.max(axis=0) if m)
    components = len(problem.components)
    log_cells = sum(map(log10, sizes))
    limit = MAX_CELLS if len(sizes) < 2 else MAX_CELLS_OF_SEVERAL_ROWS
    if log_cells + log10(components) > log10(limit):
        raise DeclinedError(
            f"{_rows(sizes)} give each of {components} components about 10^{log_cells:.0f} "
            f"possible shares; the exact sum allows {limit:,} in all."
        )
    if len(sizes) > 1 and components > 2:
        *outer, inner = sizes
        rows = prod(n * (n + 1) // 2 for n in outer)
        products = 3 * (components - 2) * (rows * inner * (inner + 100) + 200_000 * prod(outer))
        if products > MAX_PRODUCTS:
            raise DeclinedError(
                f"{_rows(sizes)} need about 10^{log10(products):.0f} products to share among "
                f"{components} components; the exact sum allows {MAX_PRODUCTS:.0e}."
            )


def _rows(sizes: list[int]) -> str:
    units = sum(sizes) - len(sizes)
    times = f" in {len(sizes):,} distinct rows" if len(sizes) > 1 else ""
    return f"{units:,} unlabelled units{times}"
