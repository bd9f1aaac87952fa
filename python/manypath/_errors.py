"""The exceptions. Their messages are the command's, with keywords in place of flags."""


class Error(Exception):
    """A job could not be done."""

    __module__ = "manypath"


class InputError(Error, ValueError):
    """The scenario, a table or a keyword must be corrected: the command's exit status 2."""

    __module__ = "manypath"


class KeywordError(InputError, TypeError):
    """A keyword that the function does not have, for which Python would raise a `TypeError`."""
