"""The manual's commands and snippets run, its links lead somewhere, and its reference is fresh."""

import json
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pytest
from click.testing import CliRunner

from ionbath.cli.main import cli
from ionbath.hardware.lab import built_in_labs, lab_text

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(block, prompt):
    lines = block.replace("\\\n", " ").splitlines()
    found = (line.removeprefix(prompt) for line in lines if line.startswith(f"{prompt}ionbath "))
    return [shlex.split(line, comments=True)[1:] for line in found]


def check_usage(arguments):
    """For commands that need hardware or minutes: every flag exists and every value parses."""
    cli.get_command(None, arguments[0]).make_context(arguments[0], arguments[1:])


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_snippets_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, block in blocks(page):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "toml":
            assert tomllib.loads(block)
            if named := re.match(r"# (\S+\.toml)\b", block):
                Path(named[1]).write_text(block, encoding="utf-8")
        elif language == "console":
            for arguments in commands(block, "$ "):
                result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
                assert result.exit_code == 0, f"{arguments}: {result.output}"
        elif language == "sh":
            for arguments in commands(block, ""):
                check_usage(arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
    assert page == PAGES[0] or f"docs/{page.name}" in PAGES[0].read_text(encoding="utf-8")


def test_the_reference_is_that_of_the_models():
    for name, text in runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["files"]().items():
        stored = (ROOT / "docs" / name).read_text(encoding="utf-8")
        # The rest of the text depends on pydantic's version.
        keys = r"^\| `(\w+)`" if name.endswith(".md") else r'^ {4}"(\w+)": {'
        assert re.findall(keys, stored, re.MULTILINE) == re.findall(keys, text, re.MULTILINE), (
            "run python docs/make_reference.py"
        )


def test_the_schemas_take_the_examples_and_refuse_a_mistyped_key():
    overlay = 'base = "mg-ideal"\n[raman.0.tones]\npower = "3 mW"'
    texts = {
        "study": [path.read_text("utf-8") for path in (ROOT / "examples").glob("*.toml")],
        "lab": [*map(lab_text, built_in_labs()), overlay],
    }
    for name, documents in texts.items():
        schema = json.loads((ROOT / "docs" / f"{name}.schema.json").read_text("utf-8"))
        validator = jsonschema.Draft202012Validator(schema)
        for document in map(tomllib.loads, documents):
            validator.validate(document)
            assert not validator.is_valid(document | {"titel": "x"})
