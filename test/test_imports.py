"""No modules import each other, and no bound depends on a search."""

import ast
import graphlib
import importlib.util
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(CHECKOUT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (CHECKOUT / "robust_sim_ros").rglob("*.py")
}


def imported_by(path):
    """Imports within functions and under TYPE_CHECKING count too."""
    package = ".".join(path.relative_to(CHECKOUT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{module}.{alias.name}" for alias in node.names):
                yield name if name in FILES else module


IMPORTS = {module: set(imported_by(path)) & set(FILES) for module, path in FILES.items()}


def test_no_modules_import_each_other_however_indirectly():
    # The sorter raises a CycleError, which names the modules.
    order = list(graphlib.TopologicalSorter(IMPORTS).static_order())
    assert order.index("robust_sim_ros.world.world") < order.index("robust_sim_ros.world.grid")


def test_the_bounds_import_no_search_for_gains():
    bounds = ("robust_sim_ros.certificate.peak", "robust_sim_ros.certificate.lyapunov")
    reached = {module for module in FILES if module.startswith(bounds)}
    assert reached >= set(bounds)
    while more := set().union(*(IMPORTS[module] for module in reached)) - reached:
        reached |= more
    assert not [name for name in reached if name.startswith("robust_sim_ros.certificate.gains")]
