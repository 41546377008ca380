import os
import sys

import pytest
from spectrum_files import SAMPLES, load, read, saved

from pepchord.errors import InputError
from pepchord.formats.spectra import thermo

needs_a_shell = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in converter is a shell script")


@pytest.fixture
def no_converter(monkeypatch):
    monkeypatch.setattr(thermo, "_CONVERTERS", ())


def install_converter(folder, monkeypatch, script):
    saved(folder, "ThermoRawFileParser", f"#!/bin/sh\n{script}\n").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)


@needs_a_shell
def test_the_converter_is_used_where_it_is_installed(tmp_path, monkeypatch):
    converted = saved(tmp_path, "converted", SAMPLES["run.mzML"])
    install_converter(tmp_path, monkeypatch, f'test -f "${{1#-i=}}" && cp "{converted}" "${{2#-b=}}"')
    assert [scan.number for scan in read(tmp_path, "a run.raw", thermo.THERMO_SIGNATURE)] == [1, 2]


@needs_a_shell
def test_a_failing_converter_is_quoted(tmp_path, monkeypatch):
    install_converter(tmp_path, monkeypatch, "echo still acquiring >&2; exit 1")
    with pytest.raises(InputError, match="still acquiring"):
        read(tmp_path, "a.raw", thermo.THERMO_SIGNATURE)


_LOG = "echo 'ERROR Failed finding precursor for 7'; echo 'INFO Processing completed 1 errors, 0 warnings'; exit 1"


@needs_a_shell
def test_a_whole_conversion_is_kept_despite_errors_and_a_cut_one_names_the_cause(tmp_path, monkeypatch):
    raw = saved(tmp_path, "a.raw", thermo.THERMO_SIGNATURE)
    converted = saved(tmp_path, "converted", SAMPLES["run.mzML"])
    install_converter(tmp_path, monkeypatch, f'cp "{converted}" "${{2#-b=}}"; {_LOG}')
    run = load(raw)
    assert len(run.scans) == 2 and "Failed finding precursor for 7" in run.notes[0]
    converted.write_text(SAMPLES["run.mzML"][:-30], "utf-8")
    with pytest.raises(InputError, match=r"failed \(ERROR Failed finding precursor for 7\)"):
        load(raw)


@needs_a_shell
def test_a_windows_release_is_run_by_mono(tmp_path, monkeypatch):
    converted = saved(tmp_path, "converted", SAMPLES["run.mzML"])
    saved(tmp_path, "ThermoRawFileParser.exe", "MZ")
    saved(tmp_path, "mono", f'#!/bin/sh\ntest -f "$1" && /bin/cp "{converted}" "${{3#-b=}}"\n').chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert len(read(tmp_path, "a.raw", thermo.THERMO_SIGNATURE)) == 2


def test_without_either_reader_the_extra_is_named(tmp_path, monkeypatch, no_converter):
    monkeypatch.setitem(sys.modules, "opentfraw", None)
    with pytest.raises(InputError, match="pip install opentfraw"):
        read(tmp_path, "a.raw", thermo.THERMO_SIGNATURE)


def test_a_corrupt_file_is_refused(tmp_path, no_converter):
    with pytest.raises(InputError, match="msconvert"):
        read(tmp_path, "a.raw", thermo.THERMO_SIGNATURE + bytes(5000))


@pytest.mark.parametrize("activation", ["cid", "etd"])
def test_real_files(data, no_converter, activation):
    pytest.importorskip("opentfraw")
    scans = load(data / f"formats/angiotensin-{activation}.raw").scans
    assert (
        scans.select("activation", "high_resolution", "precursor_mz").rows() == [(activation, True, 325)] * 10
    )


def test_a_file_that_opentfraw_misreads_is_refused(data, no_converter):
    with pytest.raises(InputError, match="msconvert"):
        load(data / "formats/misread-by-opentfraw.raw")
