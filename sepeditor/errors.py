"""The exceptions that cross layers."""


class SepeditorError(Exception):
    """A failure whose message is written for the user and names the cause."""


class InputError(SepeditorError, ValueError):
    """A file, option or edit cannot be used."""


class MethodError(SepeditorError):
    """A method failed, or returned something unusable."""


class Cancelled(Exception):
    """The work is no longer wanted."""
