PYTHON ?= python3

.PHONY: demo test lint

demo: .venv-demo/installed
	.venv-demo/bin/ionbath run examples/resonant.toml --out out/demo --overwrite

test: .venv/installed
	.venv/bin/pytest -n auto --maxprocesses 4 --dist loadfile

lint: .venv/installed
	.venv/bin/pip install --quiet --editable '.[lint]'
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/pyright

.venv-demo/installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install --editable .
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --editable '.[test]'
	touch $@
