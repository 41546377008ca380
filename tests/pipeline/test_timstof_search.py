"""A timsTOF folder goes through every command as a file does."""

import json
import shutil

import numpy as np
import pytest
from timstof_folder import Ion, write_folder

from pepchord import api
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.load import load_runs
from pepchord.progress import Progress
from pepchord.settings import Settings

# The first two are isomers that elute together.
IONS = [Ion("AGLDNVEFSTQLEK", 1.0), Ion("VDFGEALSNTLQEK", 1.08, height=5000), Ion("YLYEIAGR", 0.8, 9)]
OPTIONS = {"threads": 1, "suggestions": False}
KNOWN = {982: "MYSTDDGVQFHAFGR", 2509: "NYILDQTNVYGSAQR", 685: "EYWMDPEGEMKPGR", 2513: "EEIQSSISGVTAAYNR"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("timstof")
    (folder / "p.fasta").write_text(
        "".join(f">P{at}\nMK{ion.peptide}AAAGGGSR\n" for at, ion in enumerate(IONS))
    )
    write_folder(folder / "run.d", IONS)
    return folder


@pytest.fixture(scope="module")
def results(study):
    formats = ["mzid", "pepxml"]
    return api.search(study / "run.d", study / "p.fasta", study / "out", formats=formats, **OPTIONS)


def test_each_peptide_has_its_mobility_in_the_tables_and_exports(study, results):
    psms = api.read_results(study / "out").psms.sort("scan")
    assert psms["peptide"].to_list() == [ion.peptide for ion in IONS] and set(psms["run"]) == {"run"}
    assert psms["inverse_mobility"].to_list() == pytest.approx([1.0, 1.08, 0.8], abs=0.001)
    assert psms["precursor_purity"].min() > 0.98
    mzid, pepxml = ((study / "out" / name).read_text() for name in ("results.mzid", "results.pep.xml"))
    assert mzid.count("MS:1002815") == pepxml.count(" ion_mobility=") == 3 and "Bruker TDF format" in mzid


def test_the_run_cache_knows_a_folder_by_its_two_files(study, results, tmp_path):
    class Notes(list, Progress):
        def note(self, text):
            self.append(text)

    def is_from_cache(path):
        notes = Notes()
        found = api.search(path, study / "p.fasta", run_cache=tmp_path / "cache", progress=notes, **OPTIONS)
        assert found.psms.equals(results.psms) and found.runs[0].path == run
        return any("searched before" in text for text in notes)

    run = shutil.copytree(study / "run.d", tmp_path / "run.d")
    assert not is_from_cache(run)
    (run / "notes.txt").write_text("A log that is not read.")
    assert is_from_cache(run / "analysis.tdf")
    with (run / "analysis.tdf_bin").open("ab") as file:
        file.write(b"more")
    assert not is_from_cache(run)


def test_the_other_commands_take_a_folder(study, results, tmp_path):
    (inspected,) = api.inspect(study / "run.d")
    assert (inspected.name, inspected.ms1_count, inspected.scans.height) == ("run", 24, 3)
    api.plot(study / "out", scan=3, out=tmp_path / "a.svg")
    assert (tmp_path / "a.svg").stat().st_size
    assert json.loads((study / "out/summary.json").read_text())["runs"][0]["path"].endswith("run.d")


def test_the_masses_of_a_real_folder_are_those_of_its_peptides(data):
    """Some libraries are 240 ppm off here. These peptides are model-labelled, by confident matches."""
    (run,) = load_runs([data / "timstof/hela-ddapasef.d"], Settings())
    errors_ppm = []
    for scan, text in KNOWN.items():
        mz, _, _ = run.peaks((run.scans["scan"] == scan).arg_true().to_numpy())
        y_mz = Peptide.parse(text).fragment_mz(IonType("y"))[2:10]
        errors_ppm += [(mz[np.abs(mz - each).argmin()] / each - 1) * 1e6 for each in y_mz]
    assert run.scans.height == run.scans["group"].n_unique() == 2519
    assert abs(np.median(errors_ppm)) < 5 and np.quantile(np.abs(errors_ppm), 0.8) < 12
