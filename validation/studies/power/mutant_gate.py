"""The gate on one mutant: in a process of its own, on a copy of the source with that one edit.

A mutant may loop for ever or write out of bounds, and the gate must import it as it does any code.
"""

import faulthandler
import json
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from nbfa_ref.declarations import Model

from ...engine.check import Check
from ...engine.gate.running import run_check
from ...engine.outcome import AGAINST, ERROR
from ...nbfa.checks.registry import builtin_checks
from ...runtime import cleanup
from .harmless import HARMLESS
from .mutants import FOLDERS, Mutant

CAUGHT = "caught"
CRASHED = "crashed"
SURVIVED = "survived"
_SECONDS_PER_CHECK = 150
_MOST_BYTES = 8 * 2**30  # several times what any check needs

_LAWS = "kernel|distribution|theorem|proposition|poisson|appendix|claim|forms|processes|forward"
_UPDATES = "order|same-order|conditional|wiring|audit|threads|live-atoms|new-atoms"
# For the first pattern that a file matches, the checks nearest to it.
_NEAREST = {
    r"fitting/|heldout|scores|counts|start|hyperparameters": ["fitting"],
    r"distributions|standard|laws|combinatorics|processes": [_LAWS],
    r"forms|prior|model": [_LAWS, "conditional", "fitting"],
    r"gammas|elementary|lanes|streams|draws|rough|categorical": [_LAWS, _UPDATES],
    "": [_UPDATES, _LAWS],
}


@dataclass(frozen=True)
class Fate:
    mutant: Mutant
    end: str
    check: str
    detail: str
    seconds: float


def _nearest_families(file: str) -> list[str]:
    """Patterns for the start of a check's id."""
    return next(families for pattern, families in _NEAREST.items() if re.search(pattern, file))


def _may_run(check: Check, file: str) -> bool:
    """Whether the check is of the file's back end and, if the file is one model's, of no other."""
    backend = file.split("/")[0].removeprefix("nbfa_")
    if backend not in check.id:
        return False
    for owner in Model:
        if f"/{owner.package}/" in file:
            return not any(model in check.id for model in Model if model is not owner)
    return True


def _ordered(file: str, level: str, *, whole: bool) -> list[Check]:
    """The nearest checks, and then, if `whole`, the rest of the gate."""
    checks = [check for check in builtin_checks() if check.is_due(level)]
    related = [check for check in checks if _may_run(check, file)]
    cheapest_first = sorted(related, key=lambda check: check.cost)
    ordered = []
    for families in _nearest_families(file):
        ordered += [check for check in cheapest_first if re.match(families, check.id)]
    if whole:
        ordered += [check for check in related if check.id.startswith("invariance")]
        ordered += related
        ordered += checks
    once_each = {check.id: check for check in ordered}
    return list(once_each.values())


def _print_fate(end: str, check_id: str, detail: str) -> None:
    """The last of these lines is the one that counts."""
    print(json.dumps([end, check_id, detail]), flush=True)


def _run_here(file: str, level: str, seed: int, whole: bool) -> None:
    """Prints each check's id as it starts, and the first failure."""
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    timeout = 10 * _SECONDS_PER_CHECK if level == "full" else _SECONDS_PER_CHECK
    for check in _ordered(file, level, whole=whole):
        _print_fate(CRASHED, check.id, "it ended the process, or hung")
        faulthandler.dump_traceback_later(timeout, exit=True)
        outcome = run_check(check, level, seed).outcome
        if outcome.verdict in AGAINST:
            end = CRASHED if outcome.verdict == ERROR else CAUGHT
            _print_fate(end, check.id, outcome.detail[:300])
            return
    _print_fate(SURVIVED, "", "")


def _in_child(folder: Path, *arguments: object) -> list[str]:
    """Python puts the working folder, and so the copy, first on its path."""
    code = (
        "import faulthandler\n"
        f"faulthandler.dump_traceback_later({_SECONDS_PER_CHECK}, exit=True)\n"
        f"import {__name__} as gate\n"
        f"gate._run_here(*{arguments!r})\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    with subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as child:
        cleanup.PENDING.add(child.kill)
        try:
            lines = child.communicate()[0].splitlines()
        finally:
            cleanup.PENDING.discard(child.kill)
            child.kill()
    if not lines:
        return [CRASHED, "", "it does not import"]
    return list(json.loads(lines[-1]))


@cache
def _own_copy(root: Path) -> Path:
    """A worker keeps its copy, so that only the kernels that a mutant touches are compiled anew."""
    folder = root / str(os.getpid())
    packages = FOLDERS | {"nbfa_validation": Path(__file__).parents[2]}
    for name, source in packages.items():
        shutil.copytree(source, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


@contextmanager
def _edited(path: Path, mutant: Mutant) -> Iterator[None]:
    source = path.read_bytes()
    stamp = path.stat()
    path.write_bytes(mutant.applied_to(source))
    try:
        yield
    finally:
        path.write_bytes(source)
        os.utime(path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))  # numba's cache goes by it
        shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)


def try_mutant(root: Path, level: str, seed: int, mutant: Mutant) -> Fate:
    """One that is labelled harmless meets only the nearest checks, as a test of its label."""
    folder = _own_copy(root)
    started = time.perf_counter()
    whole_gate = mutant.id not in HARMLESS
    with _edited(folder / mutant.file, mutant):
        end, check, detail = _in_child(folder, mutant.file, level, seed, whole_gate)
    return Fate(mutant, end=end, check=check, detail=detail, seconds=time.perf_counter() - started)
