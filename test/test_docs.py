"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from robust_sim_ros.cli import main

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
PAGES += CHECKOUT.glob("examples/*/README.md")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    """`run` is tested with the nodes, and an example's commands need its simulator."""
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    found = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("robust-sim ")
    ]
    return [] if "examples" in page.parts[-3:] else [each for each in found if each[0] != "run"]


def name(page):
    return str(page.relative_to(CHECKOUT))


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=name)
def test_commands_succeed_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments in commands(page):
        assert main(arguments) == 0, arguments


def test_the_library_example_certifies():
    (example,), names = blocks(CHECKOUT / "README.md", "python"), {}
    exec(example, names)
    certificate = names["certificate"]
    assert 0 < certificate.witness_error <= certificate.epsilon and certificate.peak_input <= 8


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
