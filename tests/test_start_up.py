import os
import re
import subprocess
import sys
from types import SimpleNamespace

import numba
import pytest

from benchmarks.in_memory import Database
from pepchord import InputError
from pepchord.api import warming
from pepchord.cli.warm_up import warm_up
from pepchord.learning import examples
from pepchord.localisation import isomers
from pepchord.pipeline import compiling
from pepchord.scoring import match_features, scorer
from pepchord.significance import p_values
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment

_KERNEL = """
import sys
import numpy as np
from pepchord.kernels.jit import awaits_caching, kernel

@kernel
def doubled(values):
    return values * 2

if "--awaits" in sys.argv:
    print(awaits_caching(doubled))
    sys.exit()
print(doubled(np.arange(3)).sum(), doubled(1.5), sum(doubled.stats.cache_hits.values()))
"""


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from pepchord.cli.app import app; app(['search', '--help'], standalone_mode=False); "
        "sys.exit(sorted({'numpy', 'polars', 'numba', 'distributed'} & sys.modules.keys()) or None)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "--resume" in done.stdout


def test_a_search_does_not_wait_for_libraries_that_it_may_not_need():
    script = (
        "import sys, pepchord.api.searching; "
        "sys.exit(sorted({'scipy.stats', 'matplotlib', 'distributed'} & sys.modules.keys()) or None)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder by XDG_CACHE_HOME")
def test_kernels_are_cached_from_a_read_only_install_and_compiling_is_announced_once(tmp_path):
    (tmp_path / "module.py").write_text(_KERNEL)
    (tmp_path / "__pycache__").touch()  # which stops even root from writing there

    def run(user_cache):
        environment = os.environ | {"XDG_CACHE_HOME": str(user_cache), "NUMBA_CACHE_DIR": ""}
        done = subprocess.run(
            [sys.executable, tmp_path / "module.py"],
            capture_output=True,
            text=True,
            env=environment,
            check=True,
        )
        return done.stdout.strip(), done.stderr.splitlines()

    printed, [notice] = run(tmp_path / "user")
    assert (printed, notice.startswith("Compiling")) == ("6 3.0 0", True)
    assert run(tmp_path / "user") == ("6 3.0 2", [])

    # One file holds the code of another signature, as after a race, and the other is cut short.
    first, second = sorted(tmp_path.glob("user/**/module.*.nbc"))
    first.write_bytes(second.read_bytes())
    second.write_bytes(second.read_bytes()[:100])
    assert run(tmp_path / "user")[0] == "6 3.0 0"

    printed, [notice] = run(tmp_path / "__pycache__")
    assert (printed, "NUMBA_CACHE_DIR" in notice) == ("6 3.0 0", True)


def test_a_warmed_folder_is_used_once_it_is_read_only_but_not_by_another_processor(tmp_path):
    # Root may write anywhere, so Numba's own test of a folder is made to fail.
    read_only = (
        "import sys, numba.core.caching\n"
        "def refuse(locator): raise PermissionError\n"
        "if '--read-only' in sys.argv: numba.core.caching._CacheLocator.ensure_cache_path = refuse\n"
    )
    (tmp_path / "module.py").write_text(read_only + _KERNEL)

    def run(*flags, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "warmed"), **variables}
        command = [sys.executable, tmp_path / "module.py", *flags]
        return subprocess.run(
            command, capture_output=True, text=True, env=environment, check=True
        ).stdout.strip()

    assert run() == "6 3.0 0"
    assert run("--read-only") == "6 3.0 2"
    assert (run("--awaits"), run("--awaits", NUMBA_CPU_NAME="generic")) == ("False", "True")


def test_compiling_ahead_makes_the_very_kernels_that_a_search_calls():
    kernels = (
        p_values._p_values,
        match_features._describe,
        scorer._explain,
        examples._match_all,
        isomers._enumerate,
    )
    run = acquire(Experiment(precursors=150, proteins=20))
    Database(run.proteins).search(run.scans)
    searched = [set(kernel.signatures) for kernel in kernels]
    compiling.compile_p_values()
    compiling.compile_match_features()
    compiling.compile_training_and_sites()
    assert [set(kernel.signatures) for kernel in kernels] == searched
    assert not compiling.is_uncompiled()
    assert compiling.compiled_share() > 0.9


def test_a_long_compilation_says_how_far_it_is(monkeypatch):
    monkeypatch.setattr(compiling, "_NOTE_EVERY_S", 0.0)
    monkeypatch.setattr(compiling, "awaits_caching", lambda kernel: "significance" in kernel.__module__)
    notes = []
    with compiling.noting_compilation(SimpleNamespace(note=notes.append)):
        assert numba.njit(lambda: 1)() == 1
    [note] = notes
    assert re.fullmatch(r"Compiling: about [5-9]\d% done", note)


def test_warm_up_says_that_it_compiles_and_that_it_is_done(monkeypatch, capsys):
    """One task stands for all, since `make test` runs them before the tests."""
    monkeypatch.setattr(warming, "_ROUNDS", ({"p-values": None},))
    warm_up(threads=1)
    printed = capsys.readouterr()
    assert printed.err == "Compiling\n"
    assert "is compiled" in printed.out


def test_warm_up_names_the_task_that_failed(monkeypatch):
    monkeypatch.setattr(warming, "_ROUNDS", ({"p-values": None, "no-such-task": None},))
    with pytest.raises(InputError, match=r"failed at no-such-task \(KeyError"):
        warming.warm_up(threads=1)
