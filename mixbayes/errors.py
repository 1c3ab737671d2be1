"""The errors that a user can act on."""


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message gives the way out."""


class ImproperPosteriorError(InputError):
    """An improper prior met too little data, so no posterior exists."""


class OverBudgetError(InputError):
    """One route cannot answer for this model and these data. Another may.

    There is no exact sum, or it is too long, or importance sampling cannot vouch for its weights.
    """


# The routes' own name for it, which says what it means.
DeclinedError = OverBudgetError


class ConvergenceWarning(UserWarning):
    """The sampler did not converge, so its results cannot be relied on."""


class ReadingWarning(UserWarning):
    """The data were read, but perhaps not as intended. The message gives the way to settle it."""
