"""A file that is read in parts, by several processes, gives what it gives as a whole."""

import gzip
import re
import sys
import threading

import numpy as np
import pytest

from pepchord import InputError
from pepchord.api import simulate
from pepchord.formats.spectra import load, mzml_parts, reading_processes
from pepchord.formats.spectra.load import load_runs
from pepchord.settings import Settings


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    options = {"ms1": True, "ms3": "top-fragment", "gradient_s": 60, "activations": ["cid"]}
    return simulate(tmp_path_factory.mktemp("parts"), precursors=40, proteins=20, **options).run.read_text()


@pytest.fixture
def whole_reads(text, monkeypatch):
    """Cuts files into about eight parts, and lists the times that one was read as a whole even so."""
    monkeypatch.setattr(mzml_parts, "_PART_BYTES", len(text) // 8)
    calls, tabulate = [], load.tabulate
    monkeypatch.setattr(load, "tabulate", lambda *given: calls.append(1) or tabulate(*given))
    return calls


def outcome(path, processes):
    try:
        (run,) = load_runs([path], Settings(), ms1=True, processes=processes)
    except InputError as error:
        return str(error)
    peaks = [each.peaks(np.arange(each.scans.height)) for each in (run, run.survey)]
    arrays = [array.tobytes() for each in peaks for array in each]
    return run.scans.rows(), run.survey.scans.rows(), run.ms1_count, run.notes, arrays


def test_another_process_reads_some_of_the_parts(text, tmp_path, whole_reads, monkeypatch):
    (path := tmp_path / "run.mzML").write_text(text)
    expected, helped = outcome(path, 0), threading.Event()
    read, rows_of = reading_processes._Process.read, reading_processes.rows_of

    def read_there(*given):
        rows = read(*given)
        helped.set()
        return rows

    monkeypatch.setattr(reading_processes._Process, "read", read_there)
    monkeypatch.setattr(reading_processes, "rows_of", lambda *given: helped.wait(300) and rows_of(*given))
    assert outcome(path, 1) == expected
    assert helped.is_set() and len(whole_reads) == 1


def in_the_middle(old, new):
    def change(text):
        middle = len(text) // 2
        return text[:middle] + text[middle:].replace(old, new, 1)

    return change


def with_spectra_commented_out(text):
    ends = [found.end() for found in re.finditer("</spectrum>", text)]
    first, last = ends[len(ends) // 4], ends[3 * len(ends) // 4]
    return f"{text[:first]}<!--{text[first:last]}-->{text[last:]}"


@pytest.mark.parametrize(
    ("change", "is_read_whole"),
    [
        (lambda text: text.replace("\n", "\r\n"), False),
        (lambda text: text.replace('"scan=', '"frame='), True),
        (with_spectra_commented_out, True),
        (in_the_middle("<binary>", "<binary>!"), True),
        (in_the_middle("</scanList>", ""), True),
        (lambda text: text[:-30], True),
    ],
)
def test_odd_and_broken_files_give_the_same(text, tmp_path, whole_reads, monkeypatch, change, is_read_whole):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    (path := tmp_path / "run.mzML").write_bytes(change(text).encode())
    assert outcome(path, 1) == outcome(path, 0)
    assert len(whole_reads) == 1 + is_read_whole


def test_a_compressed_file_is_not_cut(text, tmp_path):
    (path := tmp_path / "run.mzML").write_bytes(gzip.compress(text.encode(), 0))
    assert mzml_parts.parts_of(path) == []
