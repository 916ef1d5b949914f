"""Faults that the user can mend. They are shown as a message, without a traceback."""


class UserError(ValueError):
    """The message names the cause and the remedy."""
