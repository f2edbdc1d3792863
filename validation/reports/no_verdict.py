"""What a folder says of a run that is under way, or that ended before its verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..engine.gate.verdict import GateReport, Result
from ..engine.outcome import INCONCLUSIVE, Outcome
from ..runtime.files import SCHEMA_VERSION, json_text
from ..runtime.provenance import environment
from ..runtime.shell import command_line
from . import html
from .gate_files import gate_texts
from .ownership import GATE_FILES
from .publishing import publish
from .svg import notice

UNFINISHED = "run/unfinished"  # in place of a check's id


@dataclass(frozen=True)
class NoVerdict:
    tool: str
    words: Sequence[str]  # of the command
    level: str
    seed: int
    cause: str
    verdict: str = INCONCLUSIVE
    replay: Sequence[str] = ()  # the words of the command that sends a saved request again

    def _text(self, name: str) -> str:
        if name in GATE_FILES:
            result = Result(UNFINISHED, Outcome(self.verdict, detail=self.cause), seconds=0.0)
            report = GateReport([result], self.level, self.seed, tool=self.tool, typed=self.words)
            return gate_texts(report)[name]
        headline = f"{self.verdict.upper()}: nbfa {self.tool} has no result"
        notes = [self.cause]
        if self.replay:
            notes.append(f"Send the saved request again with: {command_line(self.replay)}")
        if name.endswith(".svg"):
            return notice(headline)
        if name.endswith(".html"):
            sections = [
                *map(html.paragraph, notes),
                html.provenance(self.seed, command_line(self.words)),
            ]
            return html.page(f"nbfa {self.tool}", self.verdict, headline, sections)
        return json_text(
            {
                "schema_version": SCHEMA_VERSION,
                "verdict": self.verdict,
                "seed": self.seed,
                "command": command_line(self.words),
                "environment": environment(),
                "notes": notes,
            }
        )

    def write(self, folder: Path, names: Iterable[str]) -> None:
        def render(public: NoVerdict) -> dict[str, str]:
            return {name: public._text(name) for name in names}

        publish(folder, self, render)
