"""Finds a user's callable by name."""

import os
import pkgutil
import sys
from collections.abc import Callable
from typing import Any


def import_callable(name: str, what: str) -> Callable[..., Any]:
    """The callable that `name`, "module:callable", points to. `what` names the argument in errors."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # a console script does not look in the current folder
    try:
        found = pkgutil.resolve_name(name)
    except Exception as error:  # importing runs the user's code, which can raise anything
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"{what} must be 'module:callable', and {name!r} gave {cause}") from error
    if not callable(found):
        raise ValueError(f"{what} must be 'module:callable', but {name!r} is a {type(found).__name__}")
    return found
