import asyncio
import json
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from support.artiq_env import require_artiq
from support.artiq_servers import running_controller

from ionbath.compiler.compilation import compile_study
from ionbath.compiler.shot import sequence_shot
from ionbath.control.controller import MAX_REPEATS, MAX_SHOT_BYTES, SHOT_JSON, Controller
from ionbath.control.prediction import predict
from ionbath.control.remote import RemoteTrap, remote_prediction
from ionbath.control.request import load_inputs
from ionbath.control.scaffold import init_folder
from ionbath.hardware.apparatus import Apparatus
from ionbath.simulator.virtual_trap import VirtualTrap


class Direct:
    """Calls a controller as sipyco's client would, without a socket."""

    def __init__(self):
        self.controller, self.calls = Controller(), 0

    def __getattr__(self, name):
        self.calls += 1
        return lambda *arguments: asyncio.run(getattr(self.controller, name)(*arguments))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    init_folder(folder)
    study, lab = load_inputs("study.toml", "", folder)
    changes = {"scan.points": 3, "scan.duration": "4 us", "options.correct": False}
    return study.with_values(changes), lab


@pytest.fixture(scope="module")
def shot(inputs):
    sequence = compile_study(*inputs).sequence
    point = next(p for p in sequence.points if p.label.time_s > 0 and p.label.prepare == "+z")
    return sequence_shot(sequence, point, inputs[1].wiring)


def local_counts(lab, shot, seed, shots):
    trap = VirtualTrap(Apparatus(lab), seed)
    return [trap.count(shot) for _ in range(shots)]


def test_a_remote_prediction_is_the_local_one(inputs):
    remote = remote_prediction(Direct(), *inputs, level="modes")
    local = predict(*inputs, level="modes")
    assert remote.as_json() == local.as_json()
    assert np.array_equal(remote.fine.maps, local.fine.maps)


def test_a_remote_trap_gives_the_local_counts_in_few_calls(inputs, shot):
    client = Direct()
    trap = RemoteTrap(client, inputs[1], seed=5)
    assert [trap.count(shot) for _ in range(900)] == local_counts(inputs[1], shot, 5, 900)
    assert client.calls < 10


def test_bad_requests_are_refused_with_their_limits(inputs, shot):
    client, text = Direct(), SHOT_JSON.dump_json(shot).decode()
    study, lab = (value.model_dump_json() for value in inputs)
    with pytest.raises(ValueError, match="call load_trap first"):
        client.count(text, 1)
    client.load_trap(lab, 0)
    for method, arguments, message in [
        ("count", (text, MAX_REPEATS + 1), "repeats = 100001: must be an integer from 1 to 100000"),
        ("count", (text, 1.5), "must be an integer"),
        ("count", (" " * (MAX_SHOT_BYTES + 1), 1), "the limit is 262144"),
        ("count", ("[[1]]", 1), "send a list of segments"),
        ("count", ("[[99000000000, [[], []], true]]", 1), "from 0 to 10 s"),
        ("load_trap", (lab, -1), "seed = -1"),
        ("load_trap", ("mg-ideal", 0), "lab: not valid JSON"),
        ("predict", ({}, lab), "study must be JSON text"),
        ("predict", (" " * 2**22, lab), "study takes 4194304 bytes"),
        ("predict", (study.replace('"points":3', '"points":99999'), lab), "scan.points.*2001"),
        ("predict", (study, lab, "exact"), 'level = "exact" is unknown'),
    ]:
        with pytest.raises(ValueError, match=message):
            getattr(client, method)(*arguments)


def test_without_sipyco_the_command_says_where_to_install_it():
    hide = "import sys; sys.modules['sipyco'] = None; " if find_spec("sipyco") else ""
    code = hide + "from ionbath.cli.aqctl import main; main()"
    done = subprocess.run([sys.executable, "-c", code, "-p", "1"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "install ionbath into the ARTIQ environment" in done.stderr


OVER_A_SOCKET = """
import json, sys, threading
from sipyco.pc_rpc import Client
from sipyco import common_args
from ionbath.cli.aqctl import get_argparser

port, study, lab, shot = json.load(open(sys.argv[1]))
first, second = Client("127.0.0.1", port), Client("127.0.0.1", port)
seen = {"hosts": common_args.bind_address_from_args(get_argparser().parse_args([]))}
seen["methods"] = sorted(first.get_rpc_method_list()["methods"])

def solve():
    seen["map"] = first.predict(study, lab, "modes")["map"]

solving = threading.Thread(target=solve)
solving.start()
seen["pings"] = 0
while solving.is_alive():
    seen["pings"] += second.ping()
    solving.join(0.005)

first.load_trap(lab, 5)
seen["counts"] = first.count(shot, 50)
try:
    second.count(shot, 1)
except ValueError as error:
    seen["other connection"] = str(error)
print(json.dumps(seen))
"""


@pytest.mark.artiq
def test_the_controller_serves_sipyco_clients_and_answers_pings_while_it_works(
    inputs, shot, tmp_path
):
    artiq, texts = require_artiq(), [value.model_dump_json() for value in inputs]
    with running_controller(artiq, tmp_path) as port:
        request = [port, *texts, SHOT_JSON.dump_json(shot).decode()]
        (tmp_path / "request.json").write_text(json.dumps(request))
        seen = artiq.evaluate(OVER_A_SOCKET, tmp_path / "request.json")
    assert seen["hosts"] == ["127.0.0.1", "::1"]
    assert seen["methods"] == ["count", "load_trap", "ping", "predict", "terminate"]
    assert seen["pings"] > 2
    assert np.allclose(seen["map"], predict(*inputs, level="modes").series.maps, atol=1e-8)
    assert seen["counts"] == local_counts(inputs[1], shot, 5, 50)
    assert "call load_trap first" in seen["other connection"]
