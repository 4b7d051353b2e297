"""The base class of errors that the user can correct."""


class Failure(Exception):
    """Says what went wrong and, where it can, the fix. Commands print it with no traceback."""

    exit_code = 1
