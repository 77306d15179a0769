import os
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.studies import damped_modes, study_of
from support.sweep_jobs import wait_for

from ionbath.control import sweep_workers
from ionbath.control.sweep import run_sweep
from ionbath.control.sweep_axes import parse_axis
from ionbath.model.errors import InputError

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

STUDY = study_of(damped_modes((10e3, 0, 500, 0.0)), duration="80 us")
AXES = [parse_axis("spin.tunneling=1 kHz:6 kHz:6")]
LOOPBACK = "127.0.0.1"


@pytest.fixture
def cluster(tmp_path):
    with distributed.LocalCluster(
        host=LOOPBACK,
        n_workers=2,
        threads_per_worker=1,
        dashboard_address=None,
        # Dask serves its health checks even without a dashboard.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        yield cluster


def test_a_sweep_survives_a_killed_worker(cluster, tmp_path):
    address = cluster.scheduler_address
    with (
        distributed.Client(address, set_as_default=False) as client,
        ThreadPoolExecutor() as thread,
    ):
        processes = client.run(os.getpid)
        running = thread.submit(run_sweep, STUDY, AXES, tmp_path / "out", cluster=address)
        busy = wait_for(lambda: [worker for worker, jobs in client.processing().items() if jobs])
        psutil.Process(processes[busy[0]]).kill()
        sweep = running.result(timeout=300)
        assert busy[0] not in client.nthreads()
    assert sweep.count("done") == 6
    expected = np.cos(2e3 * np.pi * np.arange(1, 7) * 80e-6)
    assert sweep.grid("sigma_z_end") == pytest.approx(expected, abs=1e-6)


def test_a_scheduler_that_is_not_there_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_workers, "CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match=f'"{address}": no Dask scheduler answers'):
            run_sweep(STUDY, AXES, tmp_path, cluster=address)


@pytest.mark.parametrize("address", ["", "tcp://", "8786"])
def test_an_address_needs_a_host_and_a_port(tmp_path, address):
    with pytest.raises(InputError, match="give the scheduler as tcp://HOST:PORT"):
        run_sweep(STUDY, AXES, tmp_path, cluster=address)
