"""The text of experiment.py."""

import ast
import json
import sys

import numpy as np
import pytest
from support.sequences import QUBIT_FTW, Lamp, make_sequence, make_wiring

from ionbath.compiler.emit import emit
from ionbath.compiler.sequence import DdsWrite, Point, PulseSequence, Step
from ionbath.control.experiment_module import load_module
from ionbath.control.virtual_artiq import artiq_stand_ins
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.rtio import Rtio
from ionbath.hardware.wiring import Wiring
from ionbath.model import checkpoint, run_log, run_order
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel

WIRING = make_wiring()
AWKWARD = "\"\"\"'''\\\n\rraise SystemExit\x0c\x00\u2028\u202e {{ 1 + 1 }} Δ 😀 \\"


def kernel_text(source):
    """Everything that ARTIQ compiles."""
    functions = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef)]
    compiled = [
        f for f in functions if {"kernel", "portable"} & set(map(ast.unparse, f.decorator_list))
    ]
    return "\n".join(map(ast.unparse, compiled))


def test_needs_only_artiq_and_numpy():
    modules = set()
    for node in ast.walk(ast.parse(emit(make_sequence(), WIRING, {}))):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            modules.add("." * node.level + node.module)
    assert {name.partition(".")[0] for name in modules} - sys.stdlib_module_names == {
        "artiq",
        "numpy",
    }


@pytest.mark.parametrize("module", [run_order, checkpoint, run_log])
def test_copied_bookkeeping_finds_all_its_imports(module):
    loaded = load_module(emit(make_sequence(), WIRING, {}), artiq_stand_ins(Rtio(WIRING, Lamp())))
    assert {name for name in vars(module) if not name.startswith("__")} <= set(vars(loaded))


def test_shared_values_are_named_constants_and_only_the_rest_is_in_the_table():
    source = emit(make_sequence(notes=(("evolve", "Δ/2π = 100 kHz"),)), WIRING, {})
    assert f"PREPARE_DRIVE_FTW = {QUBIT_FTW}  # 179.4312226 MHz\n" in source
    assert "# Step evolve: Δ/2π = 100 kHz\n" in source
    assert [line.split()[0] for line in source.splitlines() if line.startswith("COLUMN_")] == [
        "COLUMN_SHOTS",
        "COLUMN_PREPARE_DURATION_NS",
        "COLUMN_EVOLVE_DURATION_NS",
        "COLUMN_ANALYSE_DRIVE_POW",
    ]


def test_points_are_streamed_so_that_the_kernel_does_not_grow_with_the_scan():
    few, many = (emit(make_sequence(range(0, n, 8)), WIRING, {}) for n in (80, 8000))
    assert kernel_text(few) == kernel_text(many)
    assert "POINTS" not in kernel_text(many)


def test_times_are_whole_machine_units_from_the_host():
    assert "seconds_to_mu" not in emit(make_sequence(), WIRING, {})
    assert "delay(" not in kernel_text(emit(make_sequence(), WIRING, {}))


def test_text_from_a_user_stays_text():
    notes = (("evolve", AWKWARD), ("drive", AWKWARD), (AWKWARD, AWKWARD))
    documents = {"study": json.dumps({"title": AWKWARD}, ensure_ascii=False), "empty": ""}
    source = emit(make_sequence(notes=notes), WIRING, documents)
    assert ast.dump(ast.parse(source)) == ast.dump(
        ast.parse(emit(make_sequence(), WIRING, documents))
    )
    assert dry_run(source, WIRING, Lamp()).recording.documents == documents
    with pytest.raises(InputError, match="document name 'a/b'"):
        emit(make_sequence(), WIRING, {"a/b": "{}"})


def test_device_names_may_be_keywords_or_differ_only_in_case():
    names = ("class", "run", "Run")
    dds = [{"device": name, "card": "shot"} for name in names]
    ttls = {"doppler": "pumping", "pumping": "doppler", "detection": "None", "counter": "log"}
    wiring = Wiring.from_values({"dds": dds, **ttls})
    writes = tuple(DdsWrite(name, 2**20 * n, 99, 0, True) for n, name in enumerate(names, 1))
    steps = (Step("origin", 80, names, writes), Step("point", 80, ("doppler",), counting=True))
    sequence = PulseSequence((Point(PointLabel(kind="calibration"), steps),), 1, 1, "origin")
    lamp = Lamp()
    dry_run(emit(sequence, wiring, {}), wiring, lamp)
    _, pulse, _, detection = lamp.shots[0]
    assert {tone.device: tone.frequency_hz * 2**12 / 1e9 for tone in pulse.signals.tones} == {
        "class": 1,
        "run": 2,
        "Run": 3,
    }
    assert detection.signals.ttls == {"doppler"}


def test_numpy_numbers_give_the_same_source():
    plain = make_sequence((0, 800))
    numpy = make_sequence(np.array([0, 800]), shots=np.int64(10), bright_counts=np.float64(12))
    assert emit(numpy, WIRING, {}) == emit(plain, WIRING, {})
