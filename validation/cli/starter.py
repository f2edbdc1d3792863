"""`nbfa starter`."""

import shlex
from argparse import Namespace
from pathlib import Path

from nbfa_fast.outputs.locking import prepare_folder

from ..runtime.errors import UsageError
from ..runtime.shell import command_line

_STARTERS = Path(__file__).parents[1] / "nbfa/subjects/starters"
_SUFFIXES = {"python": ".py", "octave": ".m", "matlab": ".m", "r": ".R"}


def _flags(language: str, path: Path) -> list[str]:
    if language == "python":
        return ["--subject", f"{path}:MySampler"]
    programs = {
        "octave": ["octave-cli", "--quiet", "--norc", str(path)],
        "matlab": ["matlab", "-sd", str(path.parent), "-batch", path.stem],
        "r": ["Rscript", str(path)],
    }
    return ["--command", shlex.join(programs[language])]


def run(options: Namespace) -> int:
    name = f"sampler{_SUFFIXES[options.language]}"
    path = options.out / name
    text = (_STARTERS / name).read_bytes()
    if options.language == "octave":  # it runs a script from any folder, but not a function
        text = b"1;\n" + text + b"\nsampler();\n"
    prepare_folder(options.out)
    try:
        with path.open("xb") as file:
            file.write(text)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}, a small sampler that passes. Put your own sweep in it, and run:")
    print(command_line(["nbfa", "verify", *_flags(options.language, path)]))
    return 0
