"""Finding a real ARTIQ, and running the checkout under test with its interpreter."""

import atexit
import functools
import importlib.metadata
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGES = "analysis cli compiler control hardware model repository simulator"
NOT_FOUND = "no ARTIQ: install it here, set ARTIQ_PYTHON, or put artiq_run on PATH"


class Artiq(NamedTuple):
    """An interpreter that has ARTIQ. Its processes import `ionbath` and `support` from here."""

    python: str
    major: int

    def environment(self):
        paths = [str(_import_folder()), str(CHECKOUT / "tests"), os.environ.get("PYTHONPATH")]
        return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))}

    def run(self, *arguments, cwd=None, check=True, timeout=300):
        """``python ARGUMENTS`` to its end. With `check`, a failure fails the test."""
        done = subprocess.run(
            [self.python, *map(str, arguments)],
            cwd=cwd,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=timeout,
        )
        if check and done.returncode:
            pytest.fail(f"exit status {done.returncode}\n{done.stdout}\n{done.stderr}", False)
        return done

    def evaluate(self, code, *arguments, **options):
        """Run Python source and return the JSON value on the last line that it prints."""
        return json.loads(self.run("-c", code, *arguments, **options).stdout.splitlines()[-1])

    def frontend(self, name, *arguments, **options):
        """One of ARTIQ's commands, such as ``artiq_run``."""
        return self.run("-m", f"artiq.frontend.{name}", *arguments, **options)

    def ionbath(self, *arguments, **options):
        """The ``ionbath`` command."""
        return self.run("-c", "from ionbath.cli.main import main; main()", *arguments, **options)

    def start(self, *arguments, cwd, log):
        """``python ARGUMENTS`` in the background, printing to `log`. The caller ends it."""
        with Path(log).open("ab") as output:
            return subprocess.Popen(
                [self.python, "-u", *map(str, arguments)],
                cwd=cwd,
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )


def require_artiq():
    """The ARTIQ to test against; skips the test if there is none."""
    return _find_artiq() or pytest.skip(NOT_FOUND)


@functools.cache
def _find_artiq():
    python = os.environ.get("ARTIQ_PYTHON")
    if not python:
        python = sys.executable if importlib.util.find_spec("artiq") else _artiq_run_python()
    if python is None:
        return None
    version = Artiq(python, 0).run("-c", "import artiq; print(artiq.__version__)").stdout
    return Artiq(python, int(version.partition(".")[0]))


def _artiq_run_python():
    found = shutil.which("artiq_run")
    if found is None:
        return None
    script = Path(found).resolve()
    shebang = re.match(rb"#!(/[^\n]*/python[\d.]*)\s", script.read_bytes())
    if shebang:
        return os.fsdecode(shebang[1])
    # Windows launchers and shell wrappers name none; conda keeps it one folder up.
    return shutil.which("python", path=os.pathsep.join(map(str, script.parents[:2])))


@functools.cache
def _import_folder():
    """A folder in which the checkout looks installed, wherever ARTIQ's own packages are."""
    folder = Path(tempfile.mkdtemp(prefix="ionbath-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "ionbath").mkdir()
    for name in PACKAGES.split():
        try:
            (folder / "ionbath" / name).symlink_to(CHECKOUT / name, target_is_directory=True)
        except OSError:  # Windows grants links to administrators only.
            shutil.copytree(CHECKOUT / name, folder / "ionbath" / name)
    version = importlib.metadata.version("ionbath")
    metadata = folder / f"ionbath-{version}.dist-info" / "METADATA"
    metadata.parent.mkdir()
    metadata.write_text(f"Metadata-Version: 2.1\nName: ionbath\nVersion: {version}\n")
    return folder
