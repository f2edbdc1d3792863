"""The `nbfa` command. Each subcommand's module is imported only when it runs."""

import atexit
import ctypes
import gc
import sys
import time
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from ..runtime import cleanup
from ..runtime.errors import UsageError
from .arguments import BadCommandLine, build_parser
from .streams import guarded_streams
from .unfinished import withdraw_verdict, without_verdict

__all__: list[str] = []

_VIRTUAL_TERMINAL = 4
_OBJECTS_PER_COLLECTION = 20_000
_CLOSED_PIPE = 141  # as a shell reports SIGPIPE


def _refuse(options: Namespace, cause: object) -> int:
    print(f"nbfa {options.subcommand}: error: {cause}", file=sys.stderr)
    return 2


def _run(options: Namespace, words: Sequence[str]) -> int:
    try:
        import_module("numba")  # after --help, which must not wait for it
    except Exception as error:  # such as a NUMBA_ variable that it refuses, or too new a NumPy
        cause = f"numba does not load: {' '.join(str(error).split())}"
        withdraw_verdict(words, cause)
        return _refuse(options, cause)
    from nbfa_fast.extras import MissingExtra
    from nbfa_fast.limits import InputError

    try:
        with without_verdict(words, getattr(options, "file", None)):
            return int(import_module(f".{options.subcommand}", __name__).run(options))
    except (UsageError, InputError, MissingExtra, MemoryError) as error:
        return _refuse(options, "out of memory" if isinstance(error, MemoryError) else error)


def _parse_and_run(argv: Sequence[str] | None) -> int:
    words = sys.argv[1:] if argv is None else argv
    try:
        options = build_parser().parse_args(words, Namespace(started=time.monotonic()))
    except BadCommandLine as mistake:
        withdraw_verdict(words, mistake.cause)
        return 2
    except SystemExit as stop:  # after --help
        return int(stop.code or 0)
    try:
        return _run(options, words)
    except KeyboardInterrupt:
        print(f"nbfa {options.subcommand}: interrupted", file=sys.stderr)
        return 130


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 if all is well, 1 if a check failed, 2 for bad usage, 3 for a broken subject."""
    with guarded_streams() as output:
        status = _parse_and_run(argv)
        output.flush()
        if output.failure is None:
            return status
        if output.reader_left:
            return status or _CLOSED_PIPE
        cause = output.failure.strerror
        print(f"nbfa: error: cannot write the standard output: {cause}", file=sys.stderr)
        return status or 2


def _allow_escapes() -> None:
    """Windows' console would otherwise print the codes that rewrite a line of progress."""
    if sys.platform == "win32" and sys.stderr and sys.stderr.isatty():
        import msvcrt

        console = ctypes.c_void_p(msvcrt.get_osfhandle(2))
        mode = ctypes.c_ulong()
        if ctypes.windll.kernel32.GetConsoleMode(console, ctypes.byref(mode)):
            ctypes.windll.kernel32.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL)


def _collect_less_often() -> None:
    """The imports make a great many lasting objects, which Python would search again and again."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # or it would, several times, on its way out


def command() -> int:
    """`main`, for a process of its own: a signal that ends it also ends its subjects."""
    cleanup.handle_termination()
    _allow_escapes()
    _collect_less_often()
    return main()
