"""The error that bad input raises, everywhere in the package."""


class InputError(ValueError):
    """A file, array or setting cannot be used. The message is one line that names the cause."""
