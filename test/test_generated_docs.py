"""The generated parts of the manual say what the code says."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

generate = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "docs/generate.py")))


@pytest.mark.parametrize("page", generate.pages(), ids=lambda page: page.name)
def test_a_page_is_up_to_date(page):
    text = page.read_text("utf-8")
    try:
        fresh = generate.refreshed(text)
    except ModuleNotFoundError as error:
        if error.name != "rclpy":
            raise
        pytest.skip("this page is generated from a node, which needs ROS 2")
    assert text == fresh, f"{page.name} is stale; run `make docs`"


def test_every_table_is_on_a_page():
    used = {n for page in generate.pages() for n in generate.names_in(page.read_text("utf-8"))}
    assert used == {module.stem for module in generate.TABLES.glob("*.py")}


def test_only_the_text_between_the_markers_is_replaced(tmp_path):
    (tmp_path / "units.py").write_text("def render():\n    return r'new \\1'\n")
    page = "before\n<!-- BEGIN GENERATED units -->{}<!-- END GENERATED units -->\nafter\n"
    assert generate.refreshed(page.format("\nold\n"), tmp_path) == page.format("\n\nnew \\1\n\n")


def test_a_part_with_no_end_is_refused():
    with pytest.raises(ValueError, match="END GENERATED"):
        generate.refreshed("<!-- BEGIN GENERATED units -->\nthe rest of the page")
