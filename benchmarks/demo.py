"""Time and memory of the demo as a user runs it, beside a tenth of its shots. POSIX only.

python benchmarks/demo.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import print_table

EXAMPLES = Path(__file__).parents[1] / "examples"
IONBATH = [sys.executable, "-c", "from ionbath.cli.main import main; main()"]


def measured(study: str) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak MB of ``ionbath run``."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.toml"
        path.write_text(study, encoding="utf-8")
        start = time.perf_counter()
        process = subprocess.Popen(
            [*IONBATH, "run", path, "--out", folder], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("the run failed")
        per_megabyte = 1e6 if sys.platform == "darwin" else 1e3
        cpu_s = usage.ru_utime + usage.ru_stime
        return time.perf_counter() - start, cpu_s, usage.ru_maxrss / per_megabyte


def main() -> None:
    resonant, ohmic = ((EXAMPLES / f"{n}.toml").read_text("utf-8") for n in ("resonant", "ohmic"))
    studies = {
        "resonant, 50 shots": resonant.replace("shots = 500", "shots = 50"),
        "resonant": resonant,
        "ohmic": ohmic,
    }
    results = {name: measured(study) for name, study in studies.items()}
    rows = ([name, *row, row[0] / results["resonant"][0]] for name, row in results.items())
    print_table(["Study", "Wall (s)", "CPU (s)", "Memory (MB)", "Wall over the demo's"], rows)


if __name__ == "__main__":
    main()
