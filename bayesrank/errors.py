"""The error and the warning that the library raises on purpose."""


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message gives the cause and the remedy."""


class ConvergenceWarning(UserWarning):
    """A fit or a sampler stopped before its answer could be trusted."""
