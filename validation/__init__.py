"""Everything that judges samplers, and the `nbfa` command. Only these names are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbfa_ref import __version__ as __version__

    from .api import (
        Report,
        assert_verified,
        audit_model,
        verify_generator,
        verify_model,
        verify_subject,
    )

__all__ = [
    "Report",
    "assert_verified",
    "audit_model",
    "verify_generator",
    "verify_model",
    "verify_subject",
]


def __getattr__(name: str) -> Any:
    """Imports late, so that `nbfa --help` does not wait for numba."""
    if name == "__version__":
        return import_module("nbfa_ref").__version__
    if name in __all__:
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
