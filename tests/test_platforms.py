"""What differs between installations: the version of Numba, and the code page of redirected output."""

import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from pepchord.kernels import jit


def test_another_numba_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr("numba.__version__", "0.99.0")
    with pytest.raises(ImportError, match=r"needs Numba 0\.68, but 0\.99\.0 is installed. Run: pip install"):
        runpy.run_path(jit.__file__)


def test_the_package_asks_for_the_numba_that_it_accepts():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    major, minor = map(int, jit.NUMBA_SERIES.split("."))
    assert f"numba>={major}.{minor},<{major}.{minor + 1}" in project["dependencies"]


def test_a_name_outside_the_code_page_is_printed_escaped(tmp_path):
    run = tmp_path / "样品 1.mgf"
    run.write_text("BEGIN IONS\nPEPMASS=500\nCHARGE=2+\n200 1\n300 1\nEND IONS\n")
    command = [sys.executable, "-m", "pepchord", "inspect", run]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0, done.stderr
    assert rb"\u6837\u54c1 1" in done.stdout
