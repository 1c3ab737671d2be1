"""What the user chooses of a run."""

from dataclasses import dataclass

from mixbayes.errors import InputError
from mixbayes.support.checks import choose_seed, require_count

FORMS = ("latent", "marginal")
FEWEST_DRAWS = 20


@dataclass(frozen=True)
class Settings:
    """A route takes what applies to it. Without `draws`, chains are extended as needed."""

    seed: int = 0
    draws: int | None = None
    chains: int = 4
    progress: bool = True
    form: str = "marginal"

    @classmethod
    def checked(
        cls, seed: int | None, draws: int | None, chains: int, progress: bool, form: str
    ) -> "Settings":
        if draws is not None:
            require_count("the number of draws", draws, least=FEWEST_DRAWS)
        require_count("chains", chains, least=2)
        return cls(choose_seed(seed), draws, chains, progress, require_form(form))


def require_form(form: str) -> str:
    """Refuse a form that the PyMC model does not have."""
    if form not in FORMS:
        raise InputError(f'unknown form "{form}". Choose from: {", ".join(FORMS)}.')
    return form
