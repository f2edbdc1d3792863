import os
import shutil
import subprocess
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser

import pytest

from nbfa_validation import verify_model

HOSTILE = "<script>document.title='run'</script><img src=x>```\x07&"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags = []
        self.text = ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags += [tag, *(name for name, _ in attributes if name in ("src", "href"))]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A failing run, whose statistic has a name that would break each format."""
    report = verify_model(
        draw=lambda rng: (rng.normal(), None),
        step=lambda state, data, rng: rng.normal(0.5),
        statistics=lambda state, data: {HOSTILE: state},
        start=lambda data, rng: 0.0,
        burn_in=1,
        effort=0.5,
    )
    report.write(path := tmp_path_factory.mktemp("report"))
    return path


def test_junit(folder):
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    assert [suite.get(name) for name in ("tests", "failures", "skipped")] == ["4", "2", "1"]
    failure = suite.find("testcase[@name='invariance']/failure")
    assert failure.get("message").startswith("<script>") and "Repeat with" in failure.text


def test_markdown_keeps_a_subjects_words_inside_a_fence(folder):
    outside = "".join((folder / "summary.md").read_text("utf-8").split("````")[::2])
    assert outside.startswith("## nbfa verify: fail") and "<script>" not in outside


def test_the_page_is_self_contained_and_escaped(folder):
    page = Page((folder / "report.html").read_text("utf-8"))
    assert not {"script", "img", "link", "src", "href"} & set(page.tags)
    assert HOSTILE in page.text and page.tags.count("svg") == 2
    order = [page.text.index(word) for word in ("FAIL at", "Failures", "All checks", "Seed 0")]
    assert order == sorted(order)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (Debian: chromium)")
def test_the_page_in_a_browser(folder, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, "--dump-dom", (folder / "report.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    page = Page(dom)
    assert "<title>nbfa verify: fail</title>" in dom and '<h1 class="bad">FAIL' in dom
    assert page.tags.count("polyline") == 2 and not {"script", "img"} & set(page.tags)
