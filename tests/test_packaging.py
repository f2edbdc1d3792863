import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = {"nbfa_ref": "nbfa_ref", "nbfa_fast": "nbfa_fast", "validation": "nbfa_validation"}
SHIPPED = [*FOLDERS, ".ci", "docs", "tests", "CITATION.cff", "CONTRIBUTING.md", "LICENSE"]
SHIPPED += ["Makefile", "MANIFEST.in", "README.md", "pyproject.toml", "setup.py"]


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for folder, name in FOLDERS.items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(listed) == found


def test_the_sdist_is_whole_and_installs_a_copy_that_never_writes_to_itself(tmp_path):
    source = tmp_path / "source"
    site = tmp_path / "site"
    source.mkdir()
    for name in SHIPPED:
        copy = shutil.copytree if (ROOT / name).is_dir() else shutil.copy
        copy(ROOT / name, source / name)
    stray = ["nbfa-report/report.json", "docs/nbfa-report/report.json", "tests/__pycache__/a.pyc"]
    wanted = {path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()}
    for name in stray:
        (source / name).parent.mkdir(exist_ok=True)
        (source / name).touch()
    subprocess.run([sys.executable, "-m", "build", "--sdist", source], check=True)
    (sdist,) = source.glob("dist/*.tar.gz")
    with tarfile.open(sdist) as archive:
        held = {member.name.partition("/")[2] for member in archive if member.isfile()}
    generated = re.compile(r"__pycache__|egg-info|PKG-INFO|setup\.cfg")
    assert not held.intersection(stray)
    assert {name for name in held ^ wanted if not generated.search(name)} == set()

    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
    subprocess.run([*install, sdist], check=True)
    files = set(site.rglob("*"))
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "NUMBA_CACHE_DIR": "",
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
    }

    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    assert str(site) in run(sys.executable, "-c", "import nbfa_validation as v; print(v.__file__)")
    run(site / "bin/nbfa", "verify", "--only=distribution/crt/draws/fast")
    report = json.loads((tmp_path / "nbfa-report/report.json").read_text("utf-8"))
    assert report["verdict"] == "pass" and len(report["checks"]) == 1
    run(site / "bin/nbfa", "starter", "r")
    assert {"nbfa_serve.m", "nbfa_serve.R", "sampler.m"} <= {path.name for path in files}
    assert set(site.rglob("*")) == files and any((tmp_path / "cache").rglob("*.nbi"))
