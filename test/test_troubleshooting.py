"""docs/troubleshooting.md has a row for each code in the source, and for no other."""

import ast
import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
# Which argument is the code. For an exception it is the second.
CODE_ARGUMENT = {
    **dict.fromkeys(["Alarm", "hold", "drop_state", "refuse_states"], 0),
    **dict.fromkeys(["Finding", "Status", "abandon"], 1),
    "fail": -2,
}
# The default of the base exception, which nothing raises.
UNUSED = {"error"}
# The interface gives these with no assumption broken.
NO_FAULT = {"bad_trajectory", "certificate_mismatch", "not_certified", "planner_lost", "settling"}


def spellings(node):
    """Return the codes that an expression can be, where the source spells them out."""
    match node:
        case ast.Constant(str(text)) if re.fullmatch(r"[a-z]\w*", text):
            return {text}
        case ast.IfExp():
            return spellings(node.body) | spellings(node.orelse)
        case ast.JoinedStr([ast.FormattedValue(), ast.Constant("_blocked")]):
            return {"start_blocked", "goal_blocked"}
    return set()


def is_sentence(node):
    return isinstance(node, ast.JoinedStr | ast.Constant) and " " in ast.unparse(node)


def code_expressions(tree):
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name) | ast.Attribute(attr=name), arguments, keywords):
                yield from (keyword.value for keyword in keywords if keyword.arg == "code")
                if (place := 1 if name.endswith("Error") else CODE_ARGUMENT.get(name)) is not None:
                    yield from arguments[place:][:1]
            case ast.Return(ast.Tuple([code, reason])) if is_sentence(reason):
                yield code
            case ast.arguments(args=names, defaults=defaults):
                pairs = zip(reversed(names), reversed(defaults), strict=False)
                yield from (default for name, default in pairs if name.arg == "code")


def codes_in(pattern):
    return {
        code
        for path in (CHECKOUT / "robust_sim_ros").glob(pattern)
        for expression in code_expressions(ast.parse(path.read_text("utf-8")))
        for code in spellings(expression)
    }


def test_every_code_that_withdraws_the_guarantee_turns_a_named_check_red():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from robust_sim_ros.nodes.interface.diagnostics import _CHECKS

    patterns = ("control/**/*.py", "nodes/interface/*.py", "nodes/frames.py")
    raised = set().union(*map(codes_in, patterns))
    assert raised - NO_FAULT == {code for codes in _CHECKS.values() for code in codes}


def test_the_page_lists_every_code_once():
    raised = codes_in("**/*.py")
    page = (CHECKOUT / "docs" / "troubleshooting.md").read_text("utf-8")
    listed = re.findall(r"^\| `(\w+)` \| .+ \| .+ \|$", page, re.MULTILINE)
    assert set(listed) == raised - UNUSED, "give each code a row in docs/troubleshooting.md"
    assert len(listed) == len(set(listed))
