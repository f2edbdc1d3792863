"""The version is stated once, and every kind of copy knows its commit."""

import datetime
import os
import re
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import nbfa_fast
import nbfa_ref
import nbfa_validation
from nbfa_ref.version import __version__

ROOT = Path(__file__).parents[1]
FOLDERS = ("nbfa_ref", "nbfa_fast", "validation")
BUILD_FILES = ("pyproject.toml", "setup.py", "README.md", "LICENSE", ".gitattributes", ".gitignore")
# Neither the user's settings nor a hook that runs these tests may reach the scratch repositories.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
ENVIRONMENT |= {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}


def run(*words, cwd, **environment):
    return subprocess.check_output(words, cwd=cwd, env=ENVIRONMENT | environment, text=True).strip()


def committed(folder):
    """Commits all of the folder, and returns the commit."""
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", "--all", cwd=folder)
    who = ("-c", "user.name=A", "-c", "user.email=a@example.org")
    run("git", *who, "commit", "--quiet", "--allow-empty", "--message=A commit", cwd=folder)
    return run("git", "rev-parse", "HEAD", cwd=folder)


def commit_of(tree, **environment):
    """What the copy of the code in that folder says of itself."""
    code = "import runpy, sys; print(runpy.run_path(sys.argv[1])['COMMIT'])"
    file = tree / "nbfa_fast/commit.py"
    said = run(sys.executable, "-c", code, file, cwd=tree, **environment)
    return None if said == "None" else said


def copied_source(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=ignored)
    for name in BUILD_FILES:
        shutil.copy(ROOT / name, folder)
    return folder


def unpacked_wheel(source, folder, *how):
    run(sys.executable, "-m", "build", *how, "--outdir", folder, source, cwd=source)
    (wheel,) = folder.glob("*.whl")
    assert wheel.name.startswith(f"nbfa-{__version__}-")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture
def source(tmp_path):
    """The project without a repository."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    if not (ROOT / ".gitattributes").exists():
        pytest.skip("needs the files of a clone, which an sdist lacks")
    folder = copied_source(tmp_path / "source")
    (folder / "nbfa_fast/commit.txt").write_text("$Format:%H$\n")  # an archive has filled it in
    return folder


def test_the_packages_and_the_command_give_the_one_version(nbfa):
    packages = (nbfa_ref, nbfa_fast, nbfa_validation)
    assert {package.__version__ for package in packages} == {__version__}
    status, printed, _ = nbfa("--version")
    assert status == 0 and printed.startswith(f"nbfa {__version__} (commit ")


def test_the_command_gives_the_version_also_if_numba_does_not_load(tmp_path):
    words = (sys.executable, "-m", "nbfa_validation", "--version")
    assert run(*words, cwd=tmp_path, NUMBA_NUM_THREADS="0").startswith(f"nbfa {__version__}")


def test_the_citation_and_the_changelog_name_this_version_and_one_date():
    citation = (ROOT / "CITATION.cff").read_text("utf-8")
    fields = dict(re.findall(r'^([\w-]+): "?([^"\n]*)', citation, re.MULTILINE))
    date = datetime.date.fromisoformat(fields["date-released"])
    newest = re.search(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)
    assert fields["version"] == __version__
    assert newest[1] == f"{__version__} ({date})"


def test_the_repository_holds_the_placeholder():
    if not (ROOT / ".git").exists():
        pytest.skip("needs a clone")
    assert (ROOT / "nbfa_fast/commit.txt").read_text() == "$Format:%H$\n"


def test_a_clone_gives_its_commit_and_marks_changes_to_the_code(source):
    head = committed(source)
    (source / "notes.txt").write_text("no part of the code")
    assert commit_of(source) == head

    run("git", "config", "status.showUntrackedFiles", "no", cwd=source)
    (source / "validation/new.py").touch()
    assert commit_of(source) == f"{head}+changes"
    later = committed(source)
    assert commit_of(source) == later != head
    (source / "nbfa_ref/state.py").write_text("")
    assert commit_of(source) == f"{later}+changes"


def test_a_shallow_clone_and_a_link_to_it_give_the_commit(source, tmp_path):
    committed(source)
    head = committed(source)
    run("git", "clone", "--quiet", "--depth=1", source.as_uri(), "shallow", cwd=tmp_path)
    (tmp_path / "nbfa_fast").symlink_to(tmp_path / "shallow/nbfa_fast")
    assert commit_of(tmp_path / "shallow") == commit_of(tmp_path) == head


def test_a_copy_inside_another_repository_has_no_commit(source, tmp_path):
    committed(tmp_path)
    assert commit_of(source) is None


def test_a_package_at_the_top_of_another_repository_has_no_commit(source):
    shutil.rmtree(source / "validation")
    committed(source)
    assert commit_of(source) is None


def test_a_hook_of_another_repository_does_not_mislead_a_clone(source, tmp_path):
    other = copied_source(tmp_path / "other")
    (other / "more.txt").touch()
    committed(other)
    head = committed(source)
    hook = {"GIT_DIR": str(other / ".git"), "GIT_INDEX_FILE": str(other / ".git/index")}
    assert commit_of(source, **hook) == head


def test_a_clone_without_git_or_without_a_commit_has_none(source, tmp_path):
    run("git", "init", "--quiet", cwd=source)
    assert commit_of(source) is None
    committed(source)
    assert commit_of(source, PATH=str(tmp_path)) is None


def test_an_archive_keeps_the_commit(source, tmp_path):
    head = committed(source)
    run("git", "archive", "--output", tmp_path / "nbfa.zip", "HEAD", cwd=source)
    shutil.unpack_archive(tmp_path / "nbfa.zip", tmp_path / "unpacked")
    assert commit_of(tmp_path / "unpacked") == head


def test_an_sdist_and_its_wheel_keep_the_commit_also_inside_another_repository(source, tmp_path):
    head = committed(source)
    site = unpacked_wheel(source, tmp_path / "site")  # built from the sdist
    (sdist,) = site.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        stamp = archive.extractfile(f"nbfa-{__version__}/nbfa_fast/commit.txt").read()
    committed(site)
    assert commit_of(site) == stamp.decode().strip() == head
    assert run("git", "status", "--porcelain", cwd=source) == ""


def test_a_second_wheel_of_one_clone_has_the_changes_since(source, tmp_path):
    assert commit_of(unpacked_wheel(source, tmp_path / "first", "--wheel")) is None
    head = committed(source)
    (source / "nbfa_ref/new.py").touch()
    assert commit_of(unpacked_wheel(source, tmp_path / "second", "--wheel")) == f"{head}+changes"
