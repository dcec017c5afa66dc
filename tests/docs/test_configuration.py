"""docs/configuration.md against the configuration's models."""

import ast
from typing import Literal, get_args, get_origin

import pytest
from pydantic import TypeAdapter

from tests.support.files import load_config, write
from tests.support.reference import ROOT, blocks, config_keys, in_code, page, rows, section_model

REFERENCE = page("configuration.md")
ROWS = {in_code(row["Key"])[0]: row for row in rows(REFERENCE, "Key")}
# A section is a heading of the page, not a row.
KEYS = {k: field for k, field in config_keys().items() if "." in k or not section_model(field)}
# The daemon demands the first, and the second depends on other keys.
DEFAULT_IN_WORDS = {"network", "input.grace"}


def test_every_key_has_one_row_and_every_row_is_a_key():
    assert sorted(in_code(row["Key"])[0] for row in rows(REFERENCE, "Key")) == sorted(KEYS)


def test_the_defaults_are_the_codes():
    for key in KEYS.keys() - DEFAULT_IN_WORDS:
        field, cell = KEYS[key], ROWS[key]["Default"]
        if field.is_required():
            assert cell == "required", key
        elif field.default_factory or field.default in (None, ()):
            assert not cell.startswith("`"), key
        else:
            adapter = TypeAdapter(field.rebuild_annotation())
            assert adapter.validate_python(cell.strip("`")) == field.default, key


def test_every_choice_is_named():
    for key, field in KEYS.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if get_origin(kind) is Literal:
                assert set(get_args(kind)) <= set(in_code(" ".join(ROWS[key].values()))), key


def attributes_read(tree):
    nodes = ast.walk(tree)
    return {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Load)}


def test_no_key_is_dead():
    """Being validated or summarised is no use. This goes by name, so a namesake could hide one."""
    package, used, properties = ROOT / "gsp_monitor", set(), {}
    for path in package.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if path.parent == package / "config":
            functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
            properties |= {node.name: attributes_read(node) for node in functions}
        elif path.name not in ("check.py", "cross_checks.py", "starter.py"):
            used |= attributes_read(tree)
    used |= {name for getter in used & properties.keys() for name in properties[getter]}
    assert [key for key in KEYS if key.rpartition(".")[2] not in used] == []


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_the_configurations_on_a_page_load(tmp_path, path):
    for block in blocks(path.read_text(encoding="utf-8"), "yaml"):
        load_config(write(tmp_path, block, path.name))
