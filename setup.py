"""Writes the commit into each sdist and wheel. All else of the build is in pyproject.toml."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py
from setuptools.command.sdist import sdist


def stamp(tree: str) -> None:
    commit = runpy.run_path("nbfa_fast/commit.py")["COMMIT"]
    file = Path(tree, "nbfa_fast/commit.txt")
    file.unlink(missing_ok=True)  # in an sdist's tree, it is a hard link to the source
    file.write_text(f"{commit or 'unknown'}\n", "ascii")


class StampedBuild(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # an editable install asks git each time
            stamp(self.build_lib)


class StampedSdist(sdist):
    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        super().make_release_tree(base_dir, files)
        stamp(base_dir)


setup(cmdclass={"build_py": StampedBuild, "sdist": StampedSdist})
