"""The errors and the warning that users are meant to see."""

import warnings


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix. Exit status 2."""


class NoPlanError(RuntimeError):
    """No plan exists, or none was found in the time allowed. Exit status 1."""


class RelightWarning(UserWarning):
    """Something was assumed, dropped or approximated, and the result still stands."""


def warn(message: str) -> None:
    """Tell the user; the command line prints it as one `warning:` line."""
    warnings.warn(message, RelightWarning, stacklevel=2)
