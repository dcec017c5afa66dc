"""The failures that reach a user as one message and an exit status, never as a traceback."""


class InputError(Exception):
    """Bad usage, configuration or input file. The message names the place and the remedy."""


class RunError(Exception):
    """The input was fine but the work could not be done. The message says what to try."""
