"""What must hold for every format."""

import gzip
import random
import re
import warnings
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from damage import mutated
from spectrum_files import INTENSITY, MZ, SAMPLES, load, read, saved

from pepchord.errors import InputError
from pepchord.formats.spectra.read import read_scans

PLAIN_TEXT = [name for name in SAMPLES if "mz" not in name]
SAVED_AS = {
    "clean": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "blank first line": lambda text: f"\n{text}".encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def check_sample(scans):
    assert [(scan.number, scan.level, scan.charges) for scan in scans] == [(1, 2, (2,)), (2, 2, (2,))]
    assert [scan.precursor_mz for scan in scans] == pytest.approx([500.25, 600.75], abs=1e-5)
    assert all(tuple(scan.mz) == MZ and tuple(scan.intensity) == INTENSITY for scan in scans)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("how", SAVED_AS)
def test_the_same_scans_however_the_file_was_saved(tmp_path, name, how):
    check_sample(read(tmp_path / "données, 2 µl", name.upper(), SAVED_AS[how](SAMPLES[name])))


@pytest.mark.parametrize("name", PLAIN_TEXT)
def test_decimal_commas(tmp_path, name):
    check_sample(read(tmp_path, name, SAMPLES[name].replace(".", ",")))


@pytest.mark.parametrize("name", [name for name in SAMPLES if name[-3:] not in ("dta", "pkl")])
def test_content_outranks_the_name(tmp_path, name):
    check_sample(read(tmp_path, "run.pkl", SAMPLES[name]))


@pytest.mark.parametrize("name", ["run.mgf", "run.msp", "run.mzML", "run.mzXML", "run.mzData"])
def test_a_file_cut_anywhere_in_a_spectrum_is_refused(tmp_path, name):
    text = SAMPLES[name].rstrip()
    # An msp has no closing line, so only the loss of a whole number shows.
    for end in range(text.rindex("600.75"), len(text) - 4 * (name == "run.msp"), 3):
        with pytest.raises(InputError, match=re.escape(name) + ", line"):
            read(tmp_path, name, text[:end])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (">sp|P1\nPEPTIDEK\n", "FASTA"),
        ("<MzIdentML/>", "MzIdentML"),
        (b"\x89PNG\0", "known format"),
    ],
)
def test_what_is_not_spectra_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "run.mzML", content)


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_an_input_error_or_a_sound_run(tmp_path, name):
    rng = random.Random(name)
    for _ in range(60):
        path = saved(tmp_path, name, mutated(rng, mutated(rng, SAMPLES[name].encode())))
        try:
            with warnings.catch_warnings(action="error"):
                run = load(path)
        except InputError as error:
            assert error.file == path and error.remedy
            continue
        assert (run.scans["group"].is_null() == run.scans["skipped"].is_not_null()).all()
        peaks = run.peaks(np.arange(len(run.scans)))
        assert np.isfinite(peaks.mz).all() and (peaks.mz > 0).all() and (peaks.intensity > 0).all()


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("formats/angiotensin-hcd-etd.mzXML", {1: 8, 2: 112}),
        ("formats/concatenated.dta.gz", {2: 2457}),
        ("formats/numpress-etd.mzML", {2: 74}),
        ("formats/sps-ms3.mzML", {1: 14, 2: 109, 3: 106}),
        ("formats/timstof.mzML.gz", {1: 2, 2: 101}),
        ("formats/tmt10.mzML", {1: 4, 2: 4, 3: 3}),
        ("formats/tmt10.mzXML", {1: 4, 2: 4, 3: 3}),
        ("formats/tripletof.mgf.gz", {2: 1987}),
        ("runs/bsa-iontrap-cid.mzML", {1: 564, 2: 1120}),
        ("runs/ecoli-iontrap-cid.mgf", {2: 1000}),
        ("runs/gapdh-dsso.ms2.mgf", {2: 1072}),
        ("runs/gapdh-dsso.ms3.mgf", {2: 1901}),
        ("runs/glyco-hcd-ethcd.mzML", {1: 15, 2: 186}),
        ("runs/mouse-tmt11-ms3.mzML", {1: 22, 2: 37, 3: 37}),
        ("runs/shewanella-hcd.mzXML", {1: 79, 2: 922}),
        ("runs/yeast-iontrap-cid.ms2", {2: 475}),
        ("runs/yeast-iontrap-etd.mgf", {2: 74}),
        ("runs/yeast-ms3.mzData.xml", {1: 14, 2: 14, 3: 10, 4: 7, 5: 2, 6: 1}),
    ],
)
def test_real_files_hold_what_their_sources_say(data, name, counts):
    scans = list(read_scans(data / name))
    assert Counter(scan.level for scan in scans) == counts
    assert len({scan.number for scan in scans}) == len(scans)


def test_mzml_and_mzxml_of_one_run_agree(data):
    pairs = zip(
        read_scans(data / "formats/tmt10.mzML"), read_scans(data / "formats/tmt10.mzXML"), strict=True
    )
    for one, other in islice(pairs, 1, None):  # the first id of the mzML has no scan number
        assert (one.number, one.parent_number, one.activation) == (
            other.number,
            other.parent_number,
            other.activation,
        )
        assert np.array_equal(one.mz, other.mz) and np.array_equal(one.intensity, other.intensity)
        assert one.retention_time_s == pytest.approx(other.retention_time_s, abs=1e-3)


@pytest.mark.parametrize(
    "name", ["labelled/human-hcd.mgf", "formats/tmt10.mzXML", "runs/yeast-iontrap-cid.ms2"]
)
def test_peaks_agree_with_pyteomics(data, name):
    module = pytest.importorskip(f"pyteomics.{name.rpartition('.')[2].lower()}")
    ours = (scan for scan in read_scans(data / name) if scan.level > 1)
    with module.read(str(data / name), use_index=False) as reader:
        theirs = (spectrum for spectrum in reader if spectrum.get("msLevel", 2) > 1)
        for scan, spectrum in islice(zip(ours, theirs, strict=True), 200):
            np.testing.assert_allclose(scan.mz, spectrum["m/z array"], rtol=1e-15)
            np.testing.assert_allclose(scan.intensity, spectrum["intensity array"], rtol=1e-7)
