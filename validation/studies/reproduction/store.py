"""`results.json`: the jobs that have ended. It is replaced whole after each."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...runtime.errors import UsageError
from ...runtime.files import write_text
from .grid import grid
from .job import Job, JobResult
from .stored_results import Flaw, checked_results

FILE = "results.json"
FORMAT_VERSION = 1


def _lines(entries: list[Any]) -> str:
    return "[\n" + ",\n".join(json.dumps(entry, allow_nan=False) for entry in entries) + "\n]"


@dataclass
class Store:
    scale: str
    seed: int
    results: dict[Job, JobResult] = field(default_factory=dict)

    @property
    def in_grid(self) -> list[JobResult]:
        """Those of another release's grid stay in the file, and judge nothing."""
        return [self.results[job] for job in grid(self.scale) if job in self.results]

    def save(self, folder: Path) -> None:
        """A line for each result. Its `manifest` is an index into `manifests`."""
        manifests: list[dict[str, Any]] = []
        rows = []
        for _, result in sorted(self.results.items()):
            if result.manifest not in manifests:
                manifests.append(result.manifest)
            rows.append(asdict(result) | {"manifest": manifests.index(result.manifest)})
        head = json.dumps(
            {"schema_version": FORMAT_VERSION, "scale": self.scale, "seed": self.seed}
        )
        body = f'"manifests": {_lines(manifests)},\n"results": {_lines(rows)}'
        open_head = head.removesuffix("}")
        write_text(folder / FILE, f"{open_head},\n{body}}}\n")

    @classmethod
    def load(cls, folder: Path) -> "Store":
        path = folder / FILE
        try:
            stored = json.loads(path.read_bytes())
            version = stored["schema_version"]
            if type(version) is int and version > FORMAT_VERSION:
                raise UsageError(f"{path} is from a later release of nbfa; upgrade to open it")
            scale, seed, results = checked_results(stored, FORMAT_VERSION)
            return cls(scale, seed, results)
        except UsageError:
            raise
        except OSError as error:
            raise UsageError(f"cannot read {path}: {error.strerror}") from None
        except Flaw as flaw:
            raise UsageError(f"{path} is damaged: {flaw}") from None
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            raise UsageError(f"{path} is damaged, or is not from nbfa reproduce") from None

    @classmethod
    def resume(cls, folder: Path, scale: str, seed: int) -> "Store":
        store = cls.load(folder) if (folder / FILE).exists() else cls(scale, seed)
        if (store.scale, store.seed) != (scale, seed):
            raise UsageError(
                f"{folder} holds results of --scale {store.scale} --seed {store.seed}; "
                "choose another folder with --out"
            )
        return store
