"""Containers and Windows, as far as any machine can imitate them."""

import errno
import io
import os
import shlex
import sys

import pytest

from nbfa_fast.limits import memory_bytes
from nbfa_fast.outputs.locking import alone_in
from nbfa_fast.parallel.blocks import cores
from nbfa_validation.cli.arguments import build_parser
from nbfa_validation.nbfa.subjects.external.link import split_command
from nbfa_validation.runtime.shell import command_line

AWKWARD = ["C:\\my runs\\", "O'Brien", 'say \\"x"', "", "#1", "a&b", "*/fast", "C:\\R\\Rscript.exe"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_threads_and_jobs_keep_to_a_containers_quota(monkeypatch):
    quota = "/sys/fs/cgroup/cpu.max"
    exists = os.path.exists
    opened = open

    def open_with_quota(path, *more, **options):
        return io.StringIO("300000 100000") if path == quota else opened(path, *more, **options)

    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(os.path, "exists", lambda path: path == quota or exists(path))
    monkeypatch.setattr("builtins.open", open_with_quota)
    assert cores() == build_parser().parse_args(["verify"]).jobs == 3


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_joined_command_splits_into_its_words(monkeypatch, platform):
    monkeypatch.setattr(sys, "platform", platform)
    assert split_command(shlex.join(AWKWARD)) == tuple(AWKWARD)


@pytest.mark.parametrize(
    ("platform", "text", "words"),
    [
        ("linux", r"run my\ file #1", ("run", "my file", "#1")),
        ("win32", r"C:\R\Rscript.exe new\t.R", (r"C:\R\Rscript.exe", r"new\t.R")),
        ("win32", r""""\\host\O'Brien\" 'a b\c' """, ("\\\\host\\O'Brien\\", r"a b\c")),
    ],
)
def test_a_backslash_belongs_to_a_path_on_windows_alone(monkeypatch, platform, text, words):
    monkeypatch.setattr(sys, "platform", platform)
    assert split_command(text) == words


def test_a_printed_command_is_quoted_for_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(AWKWARD) == (
        r'''"C:\my runs\\" "O'Brien" "say \\""x""" "" "#1" "a&b" "*/fast" C:\R\Rscript.exe'''
    )


def test_a_system_without_the_posix_modules_still_holds_a_folder(tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOSYS, "")

    monkeypatch.setattr("fcntl.flock", no_locks)
    monkeypatch.setitem(sys.modules, "resource", None)
    with alone_in(tmp_path / "out"):
        assert memory_bytes() < sys.maxsize
    assert list((tmp_path / "out").iterdir()) == []
