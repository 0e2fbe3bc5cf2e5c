"""Errors that the command line reports as a sentence."""


class InputError(ValueError):
    """The user's input cannot be used. The message names the cause, and the exit status is 2."""
