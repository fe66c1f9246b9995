"""The errors that gr-ris raises on purpose. Each message is one line that names the cause."""


class RisError(Exception):
    """Base of every error that a command prints without a traceback."""


class InputError(RisError, ValueError):
    """A setting, an array or a file is wrong. Commands exit with 2."""


class RunError(RisError, RuntimeError):
    """The input was fine and the run failed. Commands exit with 1."""


class MissingPackage(RunError, ImportError):
    """An optional package is needed for this job and does not import."""
