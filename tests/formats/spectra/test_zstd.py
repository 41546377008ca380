"""zstd, for mzML's arrays and for whole files."""

import struct

import numpy as np
import pynumpress
import pytest
from spectrum_files import INTENSITY, MZ, SAMPLES, array, encoded, load, mzml, read, saved, spectrum

from pepchord.errors import InputError
from pepchord.formats.text import zstd


def shuffled(values, dtype):
    data, width = np.array(values, dtype).tobytes(), np.dtype(dtype).itemsize
    return b"".join(data[byte::width] for byte in range(width))


def dictionary(values):
    distinct, indices = np.unique(values, return_inverse=True)
    header = struct.pack("<QQ", 16 + 8 * len(distinct), len(distinct))
    return header + shuffled(distinct, "<f8") + shuffled(indices, "<u1" if len(distinct) < 256 else "<u2")


def read_mz(folder, data, accession, count):
    arrays = array(1000514, encoded(zstd.compress(data)), 1000523, accession)
    arrays += array(1000515, encoded(np.resize(INTENSITY, count)), 1000523)
    return read(folder, "run.mzML", mzml(spectrum(1, arrays=arrays, length=count)))[0].mz


@pytest.mark.parametrize("count", [0, 3, 255, 256])
@pytest.mark.parametrize(
    ("accession", "encode"),
    [(1003780, np.ndarray.tobytes), (1003781, lambda mz: shuffled(mz, "<f8")), (1003782, dictionary)],
)
def test_lossless_arrays(tmp_path, accession, encode, count):
    mz = np.random.default_rng(0).uniform(100, 2000, count)
    assert read_mz(tmp_path, encode(mz), accession, count).tolist() == mz.tolist()


def test_numpress_then_zstd(tmp_path):
    data = bytes(pynumpress.encode_linear(np.array(MZ), 1e5))
    assert read_mz(tmp_path, data, 1003783, 3) == pytest.approx(MZ, abs=1e-5)


@pytest.mark.parametrize("data", [b"short", dictionary(MZ)[:-1] + b"\x09", dictionary(MZ)[:20]])
def test_a_damaged_dictionary_is_refused(tmp_path, data):
    with pytest.raises(InputError, match="dictionary is corrupt"):
        read_mz(tmp_path, data, 1003782, 3)


def test_a_whole_file(tmp_path):
    packed = zstd.compress(SAMPLES["run.mzML"].encode())
    run = load(saved(tmp_path, "run.mzML.zst", packed))
    assert (run.name, run.scans["scan"].to_list()) == ("run", [1, 2])
    with pytest.raises(InputError, match="truncated"):
        load(saved(tmp_path, "cut.mzML.zst", packed[:-5]))
