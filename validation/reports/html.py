"""The pieces of a report's page. Every function escapes the text that it is given."""

from nbfa_fast.outputs.html import code, heading, page, paragraph, plots, table  # noqa: F401

from ..runtime.provenance import environment


def provenance(seed: int, command: str) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in environment().items())
    return heading("To repeat this run") + code(command) + paragraph(f"Seed {seed}; {versions}.")
