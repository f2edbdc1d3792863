"""Another checkout of nbfa, in a child process that times its own sweeps and else waits."""

import math
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from nbfa_fast import SparseCounts
from nbfa_ref.types import Floats

from ...engine.outcome import SubjectError
from ...nbfa.subjects.external.process import Program
from ...runtime.errors import UsageError
from .processes import Command

BASELINE = "baseline"  # in the names of figures
_PACKAGES = ("nbfa_ref", "nbfa_fast", "validation")


def _first_on_the_path(checkout: Path) -> str:
    """Python after which the checkout's packages are the ones imported. It writes no bytecode."""
    return f"import sys\nsys.dont_write_bytecode = True\nsys.path.insert(0, {str(checkout)!r})\n"


@dataclass(frozen=True)
class Baseline:
    folder: Path
    program: Program

    def ask(self, do: str, **request: Any) -> Any:
        try:
            return self.program.ask({"do": do, **request})["answer"]
        except SubjectError as error:
            last_words = self.program.close().splitlines()
            cause = last_words[-1] if last_words else str(error)
            raise UsageError(f"the baseline in {self.folder} failed: {cause}") from None

    @cached_property
    def sampler(self) -> str:
        """The name of its default sampler of the hGNBP."""
        return str(self.ask("name the sampler"))

    def start_chain(self, data: SparseCounts, **settings: Any) -> "BaselineChain":
        with tempfile.TemporaryDirectory() as folder:
            file = str(Path(folder, "counts.npz"))
            sparse.save_npz(file, data.to_matrix(), compressed=False)
            return BaselineChain(self, self.ask("start", file=file, settings=settings))

    def forget_chains(self) -> None:
        self.ask("forget")

    @property
    def command(self) -> Command:
        return Command(f"{_first_on_the_path(self.folder)}from validation.cli import main\n")


@dataclass(frozen=True)
class BaselineChain:
    """A chain of the baseline's default sampler of the hGNBP."""

    baseline: Baseline
    number: int

    def sweep(self, n_sweeps: int) -> float:
        """Returns the seconds that the sweeps took."""
        return float(self.baseline.ask("sweep", chain=self.number, n_sweeps=n_sweeps))

    def trace(self, n_sweeps: int) -> Floats:
        """A row for each sweep: its seconds, and then the summaries."""
        return np.array(self.baseline.ask("trace", chain=self.number, n_sweeps=n_sweeps))

    def summaries(self) -> list[float]:
        return list(self.baseline.ask("summarise", chain=self.number))


@contextmanager
def running_baseline(folder: Path) -> Iterator[Baseline]:
    for package in _PACKAGES:
        if not (folder / package / "__init__.py").is_file():
            raise UsageError(f"--baseline {folder} is no checkout of nbfa: it lacks {package}/")
    folder = folder.resolve()
    code = f"{_first_on_the_path(folder)}from {__package__}.worker import serve\nserve()"
    program = Program([sys.executable, "-P", "-c", code], math.inf)
    try:
        baseline = Baseline(folder, program)
        baseline.forget_chains()  # so that one that cannot be imported fails before any study
        yield baseline
    finally:
        program.close()
