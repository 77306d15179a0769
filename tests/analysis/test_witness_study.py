"""The quick version of benchmarks/witness_statistics.py."""

import importlib
from pathlib import Path

import pytest


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("witness_statistics")


def test_markovian_runs_raise_few_false_alarms(benchmark):
    trials = benchmark.study(benchmark.MARKOVIAN, [(20, 100), (20, 2000)], 3)
    trials += benchmark.study(["rotation"], [(200, 100)], 1)
    for witness in benchmark.WITNESSES:
        assert benchmark.false_alarms(trials, witness) <= 0.05
        assert benchmark.coverage(trials, witness) >= 0.93


def test_runs_with_memory_are_covered_and_the_resonant_case_detected(benchmark):
    paper = benchmark.study(["resonant-100"], [(41, 500)], 3)
    trials = paper + benchmark.study(benchmark.WITH_MEMORY, [(20, 100), (41, 2000)], 1)
    for witness in benchmark.WITNESSES:
        assert benchmark.coverage(trials, witness) >= 0.93
        assert benchmark.values(paper, witness, "p_value").max() < 1e-3
