"""The failure that a person can act on."""


class Failure(Exception):
    """Says what went wrong and, where it can, the fix. Commands print it with no traceback."""

    exit_code = 1
