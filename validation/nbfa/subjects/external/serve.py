"""Runs a Python subject in a process of its own, so that a crash or a hang cannot take the gate."""

import os
import sys
from typing import Any

from ....runtime.errors import their_traceback
from ....runtime.loading import load_module, split_spec
from .lines import from_line, to_line
from .link import SERVER
from .python_subject import PythonSubject


def command_for(spec: str) -> tuple[str, ...]:
    where, name = split_spec(spec, "--subject")
    # -P keeps a user's json.py or random.py from standing in for a module that we import.
    return (sys.executable, "-P", "-m", SERVER, where, name)


def spec_of(subject: Any) -> str:
    """What `--subject` would call it, or its class. A placeholder if it has no such name."""
    named = subject if isinstance(subject, type) else type(subject)
    module = sys.modules.get(named.__module__)
    file = getattr(module, "__file__", None)
    is_importable = getattr(module, named.__name__, None) is named
    if file and is_importable and hasattr(named, "sweep"):
        return f"{file}:{named.__name__}"
    return "FILE.py:NAME"


def main(where: str, name: str) -> int:
    # The subject's own prints, from Python or from C, go to standard error.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    try:
        subject = PythonSubject(getattr(load_module(where), name), name)
    except Exception as error:
        print(their_traceback(error), file=sys.stderr)
        return 1
    for line in sys.stdin.buffer:
        reply = subject.ask(from_line(line, packed=True))
        try:
            replies.write(to_line(reply, packed=True))
        except (AttributeError, TypeError, ValueError) as error:
            cause = f"it returned something that is no number, list or array ({error})"
            replies.write(to_line({"id": reply["id"], "error": cause}))
        replies.flush()
    return 0


if __name__ == "__main__":
    raise SystemExit(main(*sys.argv[1:]))
