"""What a result was computed with."""

import platform
import re
from pathlib import Path
from typing import Any

from ..reports.files import environment
from ..source import commit, source_digest


def _cpu() -> str:
    try:
        about = Path("/proc/cpuinfo").read_text()
    except OSError:
        about = ""
    name = re.search(r"^model name\s*: (.*)", about, re.MULTILINE)
    vectors = [flag for flag in ("avx2", "avx512f") if flag in about.split()]
    return ", ".join([name[1] if name else platform.processor() or platform.machine(), *vectors])


def manifest(checksums: dict[str, str], packages: tuple[str, ...]) -> dict[str, Any]:
    return {
        "environment": environment("llvmlite", *packages),
        "commit": commit(),
        "source_sha256": source_digest(),
        "cpu": _cpu(),
        "data_sha256": checksums,
    }
