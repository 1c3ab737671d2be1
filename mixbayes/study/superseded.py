"""Folders that hold a paper's study under a prior that has since been corrected."""

from dataclasses import replace
from pathlib import Path

from mixbayes.study.design import Design
from mixbayes.study.folder import holds

_MISREAD = {
    "theta[1]=gamma(0.9965,0.4334)": "theta[1]=gamma(0.9965,0.2554)",
    "theta[3]=gamma(3,0.7450)": "theta[3]=gamma(3.04334,0.7450)",
}
_NOTE = (
    "This folder was begun with a misread gamma prior, and the study goes on with it: a3 = 3.04334 "
    "and b1 = 0.2554, where the paper has 3 and 0.4334. The other priors are right. For the "
    "paper's gamma prior, give a new folder."
)


def as_begun(path: Path, design: Design, paper: str | None, seed: int) -> Design:
    """Return the design with the misread prior and a note, if that is what a folder holds."""
    if paper != "inverse-rayleigh":
        return design
    gamma = tuple(_MISREAD.get(argument, argument) for argument in design.priors["gamma"])
    misread = replace(
        design,
        priors={**design.priors, "gamma": gamma},
        title=f"{design.title}, with a misread gamma prior",
        notes=(_NOTE,),
    )
    return misread if holds(path, misread, seed) else design
