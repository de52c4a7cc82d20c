"""The readers' optional packages."""

from __future__ import annotations

import importlib
from typing import Any


def optional(package: str, form: str, instead: str) -> Any:
    """Import a package of the extra "files", or say how to get by."""
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ValueError(
            f"it is {form}, which needs {package}; install that (the extra 'files' has it), "
            f"or {instead}"
        ) from None
