"""The catalogue has every warning code that the source can give, and no other. A test names each."""

import ast
import re
from pathlib import Path

import pytest

from calib.common.notices import catalogue

ROOT = Path(__file__).parent.parent
# These are put together from a status or a unit, so no literal holds them.
COMPOSED = {"budget", "stalled", "few-rows", "few-groups", "interrupted"}


@pytest.fixture(scope="module")
def codes():
    """What is passed to ``Notice`` or to a function that takes a ``code`` first, or is assigned to one."""
    files = [path for top in ("calib", "models", "datasets") for path in (ROOT / top).rglob("*.py")]
    sources = [path.read_text(encoding="utf-8") for path in files]
    makers = {"Notice", *(name for each in sources for name in re.findall(r"def (\w+)\(\s*code:", each))}
    calling = re.compile(rf"\b(?:{'|'.join(makers)})\(")
    found = set(COMPOSED)
    for node in (node for each in sources if calling.search(each) for node in ast.walk(ast.parse(each))):
        match node:
            case ast.Call(ast.Name(name), [value, *_]) if name in makers:
                found |= literals(value)
            case ast.Assign([ast.Name("code")], value):
                found |= literals(value)
    return found


def literals(node):
    if isinstance(node, ast.IfExp):
        return literals(node.body) | literals(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) else set()


def test_the_catalogue_has_every_code(codes):
    assert sorted(codes - catalogue().keys()) == [], "add these under calib/common/codes"
    assert sorted(catalogue().keys() - codes) == [], "the source no longer gives these"


def test_every_code_is_named_in_a_test(codes):
    # The report's tests make their warnings up, so they raise none.
    files = [path for path in (ROOT / "tests").glob("*/test_*.py") if path.parent.name != "report"]
    tests = "".join(path.read_text(encoding="utf-8") for path in files)
    assert sorted(code for code in codes if f'"{code}"' not in tests) == []
