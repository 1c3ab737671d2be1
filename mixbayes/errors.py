"""The errors that a user can act on."""


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message gives the way out."""


class ImproperPosteriorError(InputError):
    """An improper prior met too little data, so no posterior exists."""


class OverBudgetError(InputError):
    """The exact posterior is out of reach for this model and these data; sampling is not."""


class ConvergenceWarning(UserWarning):
    """The sampler did not converge, so its results cannot be relied on."""


class ReadingWarning(UserWarning):
    """The data were read, but perhaps not as intended. The message gives the way to settle it."""
