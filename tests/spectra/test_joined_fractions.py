import pytest

from pepchord.api import search, simulate
from pepchord.errors import InputError
from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.spectra.load import load_runs
from pepchord.formats.spectra.read import read_scans
from pepchord.settings import Settings


@pytest.fixture(scope="module")
def fractions(tmp_path_factory):
    plan = {"precursors": 10, "proteins": 10, "activations": ["hcd"], "gradient_s": 30.0}
    return simulate(tmp_path_factory.mktemp("fractions"), samples=1, conditions=1, fractions=2, **plan)


def test_joined_fractions_are_not_quantified_as_one_run(fractions):
    with pytest.raises(InputError, match=r"separate acquisitions.*--design"):
        search(fractions.runs, fractions.fasta, join_runs=True, quantify=True, threads=1)


@pytest.mark.parametrize(
    "file_of",
    [
        lambda scan: (0, 1) if scan.level == 1 else (scan.number % 2,),
        lambda scan: (int(scan.retention_time_s > 45),),
    ],
    ids=["each file repeats the MS1 scans", "one file follows the other"],
)
def test_the_parts_of_one_acquisition_keep_their_ms1_scans(fractions, tmp_path, file_of):
    scans, paths = list(read_scans(fractions.run, ms1=True)), [tmp_path / "a.mzML", tmp_path / "b.mzML"]
    for number, path in enumerate(paths):
        write_mzml(path, [scan for scan in scans if number in file_of(scan)])
    [run] = load_runs(paths, Settings(join_runs=True), ms1=True)
    assert run.survey.scans.height == sum(scan.level == 1 for scan in scans)
