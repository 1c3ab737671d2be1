"""Running a whole study."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import xarray as xr

from mixbayes.errors import ConvergenceWarning, InputError
from mixbayes.problem.problem import WEIGHT
from mixbayes.routes.choice import IMPORTANCE, PYMC
from mixbayes.study.blocks import plan
from mixbayes.study.design_file import MAX_REPLICATES, Source, paper_of, read_design
from mixbayes.study.folder import Folder, begun_with_chains
from mixbayes.study.measures import measures, shortfalls
from mixbayes.study.printed import with_printed
from mixbayes.study.workers import workers
from mixbayes.support.checks import choose_seed, require_count
from mixbayes.support.progress import stage

# With fewer, the spread of the replicates is itself too rough to give a z-score its usual meaning.
_ENOUGH_FOR_Z = 500


def run_study(
    design: Source,
    *,
    replicates: int | None = None,
    intervals: bool | None = None,
    seed: int | None = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run a Monte Carlo study, and return its measures with their Monte Carlo errors.

    The dimensions are scenario, n, prior, loss, parameter and component. Replicates that give no
    value are counted in `improper`, `unconverged` and `no_*`, and described in `attrs["notes"]`.

    Args:
        design: A paper's name, the path of a TOML file, or a mapping with the same keys.
        replicates: Replaces the design's number.
        intervals: Replaces the design's choice. Coverage and predictive limits take most of
            the time of an exact study.
        seed: With the design, it fixes the numbers. None takes a fresh one, kept in `attrs`.
        jobs: The number of processes, or 0 for one on each core.
        scheduler: The address of a Dask scheduler to run on instead.
        out: A folder for finished blocks. The same call goes on from what it holds.
        progress: Show progress on standard error.

    Returns:
        Each measure X, such as `bias` or `coverage`, with its error in `X_mcse`. The attribute
        `route` is "exact", "importance" or "pymc".

    Raises:
        InputError: The design has a mistake, which is named by its key, or `out` holds another
            study.
        OverBudgetError: A replicate's exact sum is out of reach.

    Example:
        >>> import mixbayes as mb
        >>> design = {"family": "exponential", "population": {"rate": 2}, "n": 50}
        >>> result = mb.run_study(design, replicates=200, progress=False)
        >>> round(result["estimate"].sel(loss="squared").item())
        2
    """
    study = written = read_design(design)
    if replicates is not None:
        study = replace(study, replicates=require_count("replicates", replicates, least=2))
        if replicates > MAX_REPLICATES:
            raise InputError(f"replicates is {replicates:,}; give at most {MAX_REPLICATES:,}.")
    if intervals is not None:
        study = replace(study, intervals=bool(intervals))
    seed, blocks = choose_seed(seed), plan(study)
    if study.route == IMPORTANCE and out is not None and begun_with_chains(Path(out), study, seed):
        note = "This study was begun with PyMC, so it goes on with PyMC."
        study = replace(study, route=PYMC, notes=(*study.notes, note))
    with workers(study, seed, jobs, scheduler) as pool:
        folder = None if out is None else Folder(Path(out), study, seed)
        finished = folder.load(blocks) if folder else {}
        pending = [block for block in blocks if block not in finished]
        total, stored = sum(block.size for block in blocks), sum(block.size for block in finished)
        resumed = f" ({stored:,} more are stored)" if stored else ""
        description = f"Fitting {total - stored:,} samples on {pool.place}{resumed}"
        with stage(description, total, progress) as advance:
            advance(stored)
            for block, tallies in pool.run(pending):
                if folder:
                    folder.save(block, tallies)
                finished[block] = tallies
                advance(block.size)
    result = measures(study, finished)
    notes = [*shortfalls(result, study.replicates), *study.notes, *(folder.notes if folder else ())]
    if study.fixed and study.intervals and WEIGHT in study.model.owners:
        notes.append(
            "Fixed component sizes vary less than the model assumes, so the weights' intervals "
            "cover more often than their level."
        )
    result.attrs = {
        "title": study.title,
        "method": "mcmc" if study.model.sampled else "exact",
        "route": study.route,
        "sizes": "fixed" if study.fixed else "random",
        "replicates": study.replicates,
        "level": study.level,
        "seed": seed,
    }
    if paper := paper_of(design):
        result = with_printed(result, paper, written.replicates)
        if study.replicates < _ENOUGH_FOR_Z:
            notes.append(f"With only {study.replicates} replicates the z-scores are rough.")
    result.attrs["notes"] = notes
    if result["unconverged"].any():
        warnings.warn(notes[0], ConvergenceWarning, stacklevel=2)
    return result
