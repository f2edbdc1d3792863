"""Runs the command `nbfa` of this or another checkout in a process of its own, and measures it."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from scipy import sparse

from nbfa_fast import SparseCounts

from ...runtime.errors import UsageError

STATUS = Path("/proc/self/status")

_MEASURED_MAIN = f"""
import json, pathlib, time
exit_status = main()
status = pathlib.Path({str(STATUS)!r})
print(json.dumps([time.process_time(), status.read_text() if status.exists() else ""]))
raise SystemExit(exit_status)
"""


def python(*arguments: object) -> str:
    command = [sys.executable, "-P", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise UsageError(f"a measured command failed: {done.stderr.strip()[-300:]}")
    return done.stdout


@dataclass(frozen=True)
class Usage:
    cpu_seconds: float  # of all threads, with the imports
    status: str  # the text of `STATUS` as the command ended

    @property
    def peak_megabytes(self) -> float:
        """getrusage would report the peak of the parent, which a new process inherits."""
        after_label = self.status.split("VmHWM:")[1]
        kibibytes = int(after_label.split()[0])
        return kibibytes * 1024 / 1e6


@dataclass(frozen=True)
class Command:
    prelude: str  # Python that imports its `main`

    def run(self, *arguments: object) -> Usage:
        printed = python("-c", self.prelude + _MEASURED_MAIN, *arguments)
        cpu_seconds, status = json.loads(printed.splitlines()[-1])
        return Usage(cpu_seconds, status)


OUR_COMMAND = Command("from nbfa_validation.cli import main\n")


def written_counts(data: SparseCounts, folder: str | Path) -> Path:
    """A file that any checkout reads as these counts."""
    file = Path(folder, "counts.npz")
    sparse.save_npz(file, sparse.csr_array(data.to_matrix().T), compressed=False)
    return file
