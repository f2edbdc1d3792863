"""The `nbfa` command. Each subcommand's module is imported only when it runs."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from ..runtime import cleanup
from ..runtime.errors import UsageError
from .arguments import build_parser

__all__: list[str] = []


def _run(options: Namespace) -> int:
    from nbfa_fast.extras import MissingExtra  # after --help, which must not wait for numba
    from nbfa_fast.limits import InputError

    try:
        return int(import_module(f".{options.subcommand}", __name__).run(options))
    except (UsageError, InputError, MissingExtra, MemoryError) as error:
        cause = "out of memory" if isinstance(error, MemoryError) else error
        print(f"nbfa {options.subcommand}: error: {cause}", file=sys.stderr)
        return 2


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 if all is well, 1 if a check failed, 2 for bad usage, 3 for a broken subject."""
    options = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Greek letter must not end a run in an ASCII locale
            stream.reconfigure(errors="backslashreplace")
    try:
        return _run(options)
    except KeyboardInterrupt:
        print(f"nbfa {options.subcommand}: interrupted", file=sys.stderr)
        return 130


def command() -> int:
    """`main`, for a process of its own: a signal that ends it also ends its subjects."""
    cleanup.handle_termination()
    try:
        return main()
    except BrokenPipeError:  # as in `nbfa verify --list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
