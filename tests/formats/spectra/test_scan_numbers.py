"""A spectrum has the same number in every format."""

import pytest
from spectrum_files import mgf, mzml, read, spectrum, term

WATERS = ("function=2 process=0 scan=1", "function=3 process=0 scan=1", "function=2 process=0 scan=2")
BRUKER = ("frame=2 scan=300", "frame=3 scan=300", "frame=3 scan=301")


@pytest.mark.parametrize("ids", [WATERS, BRUKER])
@pytest.mark.parametrize(
    ("start", "expected"), [("run.{0}.{0}.2 ", [12, 13, 15]), ("run.{1}.{1}.2 ", [1, 2, 3]), ("", [1, 2, 3])]
)
def test_a_count_within_a_function_or_frame_is_no_scan_number(tmp_path, ids, start, expected):
    titles = [
        f'{start.format(number, native_id.rpartition("=")[2])}File:"run.raw", NativeID:"{native_id}"'
        for number, native_id in zip((12, 13, 15), ids, strict=True)
    ]
    spectra = [
        spectrum(0, params=term(1000796, title.replace('"', "&quot;"))).replace(
            'id="scan=0"', f'id="{native_id}"'
        )
        for native_id, title in zip(ids, titles, strict=True)
    ]
    files = {"a.mgf": mgf(*(f"TITLE={title}\nPEPMASS=500" for title in titles)), "a.mzML": mzml(*spectra)}
    for name, content in files.items():
        assert [scan.number for scan in read(tmp_path, name, content)] == expected
