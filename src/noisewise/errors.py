"""The errors and warnings that users are meant to see."""


class InputError(ValueError):
    """A mistake in a user's file, argument or config. The message names the place and the cause."""


class ConvergenceWarning(UserWarning):
    """The chains stopped before they met the convergence standard."""
