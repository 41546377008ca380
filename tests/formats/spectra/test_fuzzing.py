"""Seeded damage to files that use every field which the readers know. `test_read.py` damages their bytes."""

import random
import re
import warnings

import numpy as np
import pytest
from spectrum_files import MZ, SAMPLES, array, encoded, mgf, mzml, precursor, saved, spectrum, term

from pepchord.chemistry.isobaric import KITS
from pepchord.errors import InputError
from pepchord.formats.spectra.load import load_runs
from pepchord.formats.text import zstd
from pepchord.quantities.reporters import reporter_intensities
from pepchord.settings import Settings

_ODD_VALUES = (
    "",
    " ",
    "0",
    "-1",
    "1",
    "3",
    "99",
    "nan",
    "inf",
    "-inf",
    "1e308",
    "1e-320",
    "9" * 30,
    "x",
    "1,5",
    "٣",
    "²",
)
_VALUE = re.compile(r"(?<![\w:.])\d+\.?\d*(?![\w+/])")
_FILTER = "FTMS + c NSI cv=-45.00 d Full ms3 500.25@cid35.00 300.25@hcd65.00 [110.00-500.00]"
_PAIRS = encoded(np.column_stack([MZ, MZ]).ravel(), ">f4", compress=True)
_PEAKS = "126.1277 10 1+\n300.25 30 2+\n400.125 20\n"


def mzml_cycle(first):
    arrays = array(1000514, encoded(zstd.compress(np.array(MZ).tobytes())), 1000523, 1003780)
    arrays += array(1000515, encoded(MZ, compress=True), 1000523, 1000574)
    charges = array(1000516, encoded([1, 2, 0], "<i4"), 1000519)
    stated = term(1000016, first) + term(1001581, -45) + term(1000501, 100) + term(1000500, 1500)
    window = term(1000827, 500.25) + term(1000828, 0.7) + term(1000829, 0.7)
    ion = precursor(parent=first, target=500.25).replace(term(1000827, 500.25), window)
    return (
        spectrum(first, 1, in_scan=stated, arrays=arrays)
        + spectrum(first + 1, precursors=ion, in_scan=stated, arrays=arrays + charges)
        + spectrum(first + 2, 3, precursor(300.25, parent=first + 1) + ion, term(1000512, _FILTER), stated)
    )


def mzxml_scan(number, level, mz, more=""):
    ion = f'<precursorMz precursorScanNum="{number - 1}" windowWideness="2" precursorCharge="2">{mz}</precursorMz>'
    return (
        f'<scan num="{number}" msLevel="{level}" retentionTime="PT{number}.5S" startMz="100" endMz="1500" {more} '
        f'compensationVoltage="-45" collisionEnergy="30" peaksCount="3">\n{ion * (level > 1)}\n'
        f'<peaks precision="32" compressionType="zlib">{_PAIRS}</peaks></scan>\n'
    )


FILES = {
    # There are enough spectra for the later ones to be read by template.
    "run.mzML": mzml(*map(mzml_cycle, range(1, 16, 3))),
    "run.mzXML": "<mzXML><msRun>\n{}{}{}</msRun></mzXML>".format(
        mzxml_scan(1, 1, 0), mzxml_scan(2, 2, 500.25), mzxml_scan(3, 3, 300.25, f'filterLine="{_FILTER}"')
    ),
    "run.mzData": SAMPLES["run.mzData"].replace(
        'msLevel="2"', 'msLevel="1" mzRangeStart="9" mzRangeStop="900"', 1
    ),
    "run.mgf": mgf(
        "TITLE=a.2.2.2 rt=1.5\nSCANS=2\nPEPMASS=500.25 10 2+\nFAIMS_CV=-45\nION_MOBILITY=0.9\nSEQ=PEM+15.995K",
        "TITLE=b.2.2.2\nPEPMASS=500.25\nPEPMASS=501.3\nCHARGE=2+ and 3+\nRTINSECONDS=90\nMSLEVEL=2",
        f"TITLE={_FILTER}\nPRECURSORTITLE=a.2.2.2 rt=1.5\nPEPMASS=300.25\nCHARGE=1+",
        peaks=_PEAKS,
    ),
    "run.ms2": SAMPLES["run.ms2"].replace(
        "\nZ", "\nI\tRetTime\t1.5\nI\tPrecursorScan\t1\nI\tCompensationVoltage\t-45\nZ"
    ),
    "run.msp": SAMPLES["run.msp"].replace("é/2\nComment:", "PEMK/2\nComment: Mods=1/2,M,Oxidation"),
    "run.dta": f'===== "a.2.2.2.dta" =====\n999.49 2\n{_PEAKS}\n===== "a.3.3.2.dta" =====\n999.49 2\n{_PEAKS}',
    "run.pkl": f"500.25 1000.0 2\n{_PEAKS}\n600.25 1000.0 3\n{_PEAKS}",
}


def damaged(rng, text):
    """One number replaced by an odd value, or one line dropped or written twice."""
    if rng.random() < 0.8 and (values := list(_VALUE.finditer(text))):
        found = rng.choice(values)
        return text[: found.start()] + rng.choice(_ODD_VALUES) + text[found.end() :]
    lines = text.splitlines(keepends=True)
    at = rng.randrange(len(lines))
    return "".join(lines[:at] + lines[at : at + 1] * rng.choice((0, 2)) + lines[at + 1 :])


def check(paths, settings):
    """Whether the files were read. If so they give a sound run, and if not an error with a file and a remedy."""
    try:
        with warnings.catch_warnings(action="error"):
            (run,) = load_runs(paths, settings, ms1=True)
            reporter_intensities(run, KITS["tmtpro18"])
    except InputError as error:
        assert error.file in paths and error.remedy
        return False
    assert (run.scans["group"].is_null() == run.scans["skipped"].is_not_null()).all()
    assert run.scans["spectrum_id"].null_count() == 0
    for source in filter(None, (run, run.survey)):
        peaks = source.peaks(np.arange(len(source.scans)))
        assert np.isfinite(peaks.mz).all() and (peaks.mz > 0).all() and (peaks.intensity > 0).all()
    return True


@pytest.mark.parametrize("name", FILES)
def test_odd_values_give_a_sound_run_or_one_clear_error(tmp_path, name, rounds=20):
    rng, whole = random.Random(name), saved(tmp_path, f"whole-{name}", FILES[name])
    assert check([whole], Settings())
    for _ in range(rounds):
        path = saved(tmp_path, name, damaged(rng, damaged(rng, FILES[name])))
        is_joined = rng.random() < 0.25
        settings = Settings(
            join_runs=is_joined, infer_ms3=is_joined, merge_repeats=is_joined, fragment_resolution="high"
        )
        check([path, whole] if is_joined else [path], settings)
