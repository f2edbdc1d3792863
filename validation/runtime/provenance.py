"""Which code is running, and on what."""

import platform
import re
from pathlib import Path
from typing import Any

from nbfa_fast.release import environment, this_release
from nbfa_fast.sources import digest_of_packages


def source_digest() -> str:
    return digest_of_packages("nbfa_ref", "nbfa_fast", "nbfa_validation")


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
        "commit": this_release().commit,
        "source_sha256": source_digest(),
        "cpu": _cpu(),
    }
