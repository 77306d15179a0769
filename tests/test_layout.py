import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ROWS = [
    {"model"},
    {"hardware"},
    {"simulator"},
    {"compiler", "analysis"},
    {"control"},
    {"cli", "repository"},
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == 2:
            yield (node.module or node.names[0].name).split(".")[0], True
        elif isinstance(node, ast.ImportFrom | ast.Import) and not getattr(node, "level", 0):
            names = (
                [node.module] if isinstance(node, ast.ImportFrom) else [n.name for n in node.names]
            )
            yield from (
                (name.split(".")[1], False) for name in names if name.startswith("ionbath.")
            )


@pytest.mark.parametrize("folder", sorted(ROW_OF))
def test_a_folder_imports_only_from_the_rows_below_it(folder):
    paths = list((ROOT / folder).glob("*.py"))
    assert paths
    for path in paths:
        for imported, relative in imported_folders(path):
            assert ROW_OF[imported] < ROW_OF[folder], f"{path.name} imports {imported}"
            assert relative == (folder != "repository"), f"{path.name}: wrong style of import"


@pytest.mark.parametrize(
    "folder", ["model", "hardware", "simulator", "compiler", "analysis", "control"]
)
def test_the_public_names_exist_and_are_in_the_manual(folder):
    package = importlib.import_module(f"ionbath.{folder}")
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert package.__all__
    for name in package.__all__:
        assert callable(getattr(package, name)), name
        assert f"`{name}" in manual, name


def test_help_imports_nothing_slow():
    code = (
        "import sys; from ionbath.cli.main import cli; cli(['--help'], standalone_mode=False);"
        "print({'numpy', 'scipy', 'pydantic', 'matplotlib', 'pint'} & set(sys.modules))"
    )
    lines = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    assert any(line.split()[:1] == ["predict"] for line in lines)
    assert lines[-1] == "set()"
