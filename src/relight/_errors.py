"""The errors and the warning that users are meant to see."""

import os
import sys
import warnings
from collections.abc import Callable


class InputError(ValueError):
    """Bad input. The message names the file, the place and the fix. Exit status 2."""


class NoPlanError(RuntimeError):
    """No plan exists, or none was found in the time allowed. Exit status 1."""


class RelightWarning(UserWarning):
    """Something was assumed, dropped or approximated, and the result still stands."""


def warn(message: str) -> None:
    """Tell the user; the command line prints it as one `warning:` line."""
    warnings.warn(message, RelightWarning, stacklevel=2)


def guarded(action: Callable[[], int]) -> int:
    """Run `action`, turning errors and warnings meant for users into plain lines."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", RelightWarning)
        warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
        try:
            status = action()
            print(end="", flush=True)  # flush now, so that a closed pipe is caught below
            return status
        except (InputError, NoPlanError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return 130
        except BrokenPipeError:
            # A program such as `head` closed the pipe. Discard the remaining output, so that
            # Python's own flush at exit does not fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
