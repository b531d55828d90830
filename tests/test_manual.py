"""Every command, query and setting in the README and the manual works as written, in order, page by page."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import crashwake
from crashwake.cli import main
from crashwake.cluster import Cluster
from crashwake.settings import check_settings
from docs.generate import PAGES
from tests.shared_data import real_data

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    lines = "\n".join(
        [*re.findall(r"^```sh\n(.*?)^```", text, re.M | re.S), *re.findall(r"^    (.*)", text, re.M)]
    )
    return [
        shlex.split(line, comments=True)[1:] for line in lines.splitlines() if line.startswith("crashwake ")
    ]


def in_place(words):
    """Point the paths that a command takes from the checkout at it."""
    for word in words:
        if word.startswith("../shared/data/"):
            yield str(real_data(word.removeprefix("../shared/data/")))
        else:
            yield str(ROOT / word) if word.startswith("tests/") else word


def first_line_of_server(words):
    # On a free port, since the usual one may be taken on this machine.
    command = [sys.executable, "-m", "crashwake", *words, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            return server.stdout.readline()
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def after_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reader")
    done = subprocess.run(
        [sys.executable, "-m", "crashwake", "demo"], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Started a local Dask cluster" in done.stderr
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr
    return folder


@pytest.mark.parametrize(
    "page", [p for p in (README, *MANUAL) if commands(p) or blocks(p, "sql")], ids=lambda p: p.name
)
def test_commands_and_queries(page, after_demo, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(after_demo, tmp_path / "reader"))
    # The demo above used a real cluster. A cluster for each of these commands would only add minutes.
    monkeypatch.setattr(Cluster, "client", None)
    for words in commands(page):
        if words[:2] == ["review", "serve"]:
            assert "http://127.0.0.1:" in first_line_of_server(words)
        else:
            assert main(list(in_place(words))) == 0, words
    for sql in blocks(page, "sql"):
        with crashwake.connect("demo-workspace") as connection:
            assert connection.execute(sql).fetchall(), sql
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_readme_has_commands_and_its_make_targets_exist():
    assert len(commands(README)) >= 4
    targets = re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.M)
    named = {
        name
        for page in (README, *MANUAL)
        for name in re.findall(r"(?:^|`)make ([a-z-]+)", page.read_text("utf-8"), re.M)
    }
    assert {"demo", "test"} <= named <= set(targets)


def test_settings_in_the_manual_are_valid():
    examples = [text for page in MANUAL for text in blocks(page, "toml")]
    assert len(examples) >= 4
    for text in examples:
        check_settings(tomllib.loads(text), origin="the manual")


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in (README, *MANUAL)
        for link in re.findall(r"\]\(([^:)#]+)[#)]", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


@pytest.mark.parametrize("name", PAGES)
def test_generated_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"


def test_the_manual_names_the_whole_public_api():
    named = re.findall(
        r"^\| `(\w+)", (ROOT / "docs" / "using.md").read_text("utf-8").partition("## Python")[2], re.M
    )
    assert sorted(named) == sorted(crashwake.__all__)
