"""Which code is running, and on what."""

import platform
import re
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

from nbfa_fast.outputs.json_fields import environment
from nbfa_fast.sources import digest_of_packages


def source_digest() -> str:
    return digest_of_packages("nbfa_ref", "nbfa_fast", "nbfa_validation")


@cache
def commit() -> str | None:
    """That of the clone, with `+changes` if its code differs. None for an installed copy."""
    root = Path(__file__).parents[2]

    def git(*words: str) -> str:
        return subprocess.check_output(["git", *words], cwd=root, errors="replace").strip()

    try:
        if not ((root / ".git").exists() and (root / "validation").is_dir()):
            return None
        head = git("rev-parse", "HEAD")
        changes = git("status", "--porcelain", "--", "nbfa_ref", "nbfa_fast", "validation")
        return f"{head}+changes" if changes else head
    except (OSError, subprocess.CalledProcessError):
        return None


def _cpu() -> str:
    try:
        about = Path("/proc/cpuinfo").read_text("utf-8", "replace")
    except OSError:
        about = ""
    fields = dict(re.findall(r"^(.*?)\s*: (.*)", about, re.MULTILINE))
    name = fields.get("model name") or platform.processor() or platform.machine()
    # A virtual machine gives one name to many generations of a processor.
    generation = [f"{key} {fields[key]}" for key in ("cpu family", "model") if key in fields]
    vectors = [flag for flag in ("avx2", "avx512f") if flag in about.split()]
    return ", ".join([name, *generation, *vectors])


def origin(*packages: str) -> dict[str, Any]:
    return {
        "environment": environment("llvmlite", *packages),
        "commit": commit(),
        "source_sha256": source_digest(),
        "cpu": _cpu(),
    }
