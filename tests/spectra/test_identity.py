"""Which scan is which, and what a file says of how its scans belong together."""

import pytest
from spectrum_files import (
    SAMPLES,
    groups_of,
    load,
    mgf,
    mzml,
    precursor,
    read,
    run_of,
    saved,
    scan,
    spectrum,
    survey,
    term,
)

from pepchord.errors import InputError
from pepchord.formats.spectra.load import load_runs
from pepchord.formats.spectra.scan_numbers import scan_in_title
from pepchord.settings import Settings


def notes_of(run):
    return " ".join(run.notes)


def entry(header, own_mz):
    return mgf(f"{header}\nCHARGE=2+", peaks=f"200.5 10\n{own_mz} 30\n")


@pytest.mark.parametrize(
    "title",
    [
        "RawFile: a Index: 7 Precursor: 0 _multi_ FinneganScanNumber: 101",
        "Elution from: 5.1 to 5.2 period: 0 experiment: 1 cycles: 1 FinneganScanNumber: 101 MStype: enumIsNormalMS",
        'File: "a.raw"; SpectrumID: "7"; scans: "101"',
        "File12 Spectrum7 scans: 101",
        "7: Sum of 3 scans in range 101 (rt=5.1) to 104 (rt=5.2) [a.raw]",
        "mzspec:PXD000001:run_2:scan:101",
        "MasterScan=99 precursor scan=99 ScanNum=101",
        "FirstScan: 101 LastScan: 103",
        "run_2_scan=101",
        "run_2_scan101",
        "run_2.101.101.2.0.dta",
        "run_2.101.101.2,rt=5.1",
        "run_2.101.101",
        "run_2_101_101_3",
        "Scans 2024/run.101.101.2",
    ],
)
def test_the_scan_number_in_a_title(title):
    assert scan_in_title(title) == 101


@pytest.mark.parametrize(
    "title", ["Cmpd 7, +MSn(759.79), 7.3 min", "run_2024_01_15", "Franciscan 7", "index=7"]
)
def test_titles_without_a_scan_number(title):
    assert scan_in_title(title) is None


@pytest.mark.parametrize(
    "field", ["SCANS=101-103", "RAWSCANS=sn101", "SCANNUMBER=101", "SCANS=controllerType=0 scan=101"]
)
def test_the_scan_number_in_a_field(tmp_path, field):
    assert read(tmp_path, "a.mgf", mgf(f"PEPMASS=500\n{field}"))[0].number == 101


def test_an_mzml_from_a_peak_list_keeps_the_number_in_its_title(tmp_path):
    content = mzml(spectrum(0, params=term(1000796, "run.101.101.2"))).replace("scan=0", "index=0")
    assert load(saved(tmp_path, "a.mzML", content)).scans.select("scan", "spectrum_id").row(0) == (
        101,
        "index=0",
    )


@pytest.mark.parametrize(
    ("form", "numbers"),
    [("channel={0} process=0 spectrum=1 scan={0}", [2, 3]), ("experiment={0} scan=1", [1, 1])],
)
def test_two_scans_that_name_one_ms1_do_not_trigger_each_other(tmp_path, form, numbers):
    content = mzml(
        spectrum(101, 1),
        spectrum(102, precursors=precursor(500.25, parent=101)),
        spectrum(103, precursors=precursor(501.18, parent=101), mz=(210.0, 310.0)),
    )
    for number in (1, 2, 3):
        content = content.replace(f"scan=10{number}", form.format(number))
    scans = load(saved(tmp_path, "a.mzML", content)).scans
    assert scans.select("scan", "group", "spectrum_id").rows() == [
        (number, group, form.format(group + 2)) for group, number in enumerate(numbers)
    ]


@pytest.mark.parametrize("title", ["TITLE={0}.{1}.{1}.2", "TITLE=Scan {1} [{0}.raw]", "SCANS={1}"])
def test_runs_put_end_to_end_keep_their_scans_apart(tmp_path, title):
    kinds = {101: (500.25, "HCD"), 102: (500.25, "ETD"), 103: (700.0, "HCD")}
    content = "".join(
        entry(f"{title.format(name, number)}\nPEPMASS={mz}\nACTIVATION={activation}", own_mz + number)
        for name, own_mz in (("fractionA", 300), ("fractionB", 600))
        for number, (mz, activation) in kinds.items()
    )
    run = load(saved(tmp_path, "a.mgf", content))
    assert run.scans["group"].to_list() == [0, 0, 1, 2, 2, 3]
    assert run.scans["spectrum_id"].n_unique() == 6
    assert "3 scan numbers repeat" in notes_of(run)


def test_the_cid_list_and_the_etd_list_of_one_run_may_be_put_end_to_end(tmp_path):
    content = "".join(
        entry(f"TITLE={activation}.1.1.2\nPEPMASS=500.25\nACTIVATION={activation}", own_mz)
        for activation, own_mz in (("CID", 300), ("ETD", 400))
    )
    assert groups_of(load(saved(tmp_path, "a.mgf", content))) == [[1, 1]]


@pytest.mark.parametrize(("voltage", "groups"), [(-45.0, [[2, 4]]), (-65.0, [[2], [4]])])
def test_scans_at_two_faims_voltages_are_no_partners(voltage, groups):
    assert (
        groups_of(
            run_of([scan(2, activation="hcd", faims_cv=-45.0), scan(4, activation="etd", faims_cv=voltage)])
        )
        == groups
    )


@pytest.mark.parametrize("line", ["FAIMS_CV=-45", "TITLE=FTMS + c NSI cv=-45.00 d Full ms2 500.25@hcd28.00"])
def test_the_faims_voltage_of_a_peak_list(tmp_path, line):
    assert read(tmp_path, "a.mgf", mgf(f"PEPMASS=500.25\n{line}"))[0].faims_cv == -45


@pytest.mark.parametrize("form", ["controllerType=0 controllerNumber=1 scan={}", "spectrum {} of mine"])
def test_a_parent_title_makes_an_ms3(tmp_path, form):
    content = "".join(
        entry(
            f"TITLE={form.format(number)}\nPRECURSORTITLE={form.format(parent)}\nPEPMASS={mz}", 300 + number
        )
        for number, parent, mz in ((2, 1, 775.9), (3, 1, 640.3), (4, 2, 200.5))
    )
    scans = load(saved(tmp_path, "a.mgf", content)).scans
    assert scans.select("level", "parent_row", "group").rows() == [(2, None, 0), (2, None, 1), (3, 0, 0)]


@pytest.mark.parametrize(
    ("first_step_mz", "parent_row"), [(500.25, 0), (500.75, 0), (640.3, 1), (900.0, None)]
)
def test_a_filter_string_outranks_the_reference_to_a_parent(first_step_mz, parent_row):
    child = scan(3, 300.25, level=3, parent_number=1, parent_precursor_mz=first_step_mz)
    run = run_of([scan(1, 500.25), scan(2, 640.3), child])
    assert run.scans["parent_row"][2] == parent_row
    assert ("filter string is followed" in notes_of(run)) == (parent_row != 0)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.mzML", mzml(spectrum(1, precursors=precursor(activation=(1003246,))))),
        (
            "a.mzML",
            mzml(
                spectrum(
                    1,
                    precursors=precursor(activation=()),
                    params=term(1000512, "FTMS + c NSI d Full ms2 500.25@uvpd50.00"),
                )
            ),
        ),
        ("a.mgf", mgf("PEPMASS=500.25\nACTIVATION=UVPD")),
    ],
    ids=["term", "filter string", "mgf"],
)
def test_uvpd_is_named(tmp_path, name, content):
    run = load(saved(tmp_path, name, content))
    assert run.scans["activation"][0] == "hcd" and "states UVPD" in notes_of(run)


@pytest.mark.parametrize(
    ("instrument", "activation"), [("CID+ETD", None), ("ETD-TRAP", "etd"), ("EThcD", "ethcd")]
)
def test_mascots_instrument(tmp_path, instrument, activation):
    assert (
        read(tmp_path, "a.mgf", f"INSTRUMENT={instrument}\n" + mgf("PEPMASS=500"))[0].activation == activation
    )


def test_mzdata_with_the_psi_ms_name_of_the_precursor(tmp_path):
    content = SAMPLES["run.mzData"].replace("MassToChargeRatio", "selected ion m/z")
    assert [scan.precursor_mz for scan in read(tmp_path, "a.mzData", content)] == [500.25, 600.75]


@pytest.mark.parametrize(
    ("targets_mz", "width_mz", "is_dia"),
    [
        ((412.5, 437.5, 462.5, 487.5), 25.0, True),
        ((401.0, 403.0, 405.0, 407.0), 2.0, True),
        ((410.0, 430.0, 450.0, 470.0), None, True),
        ((410.0, 430.0, 450.0, 470.0), 1.6, False),
        ((412.7, 433.2, 501.3, 688.9), None, False),
    ],
)
def test_dia_is_told_from_prm(targets_mz, width_mz, is_dia):
    scans = []
    for _ in range(3):
        scans.append(survey(len(scans)))
        for mz in targets_mz:
            window = (
                {"isolation_low_mz": mz - width_mz / 2, "isolation_high_mz": mz + width_mz / 2}
                if width_mz
                else {}
            )
            scans.append(scan(len(scans), mz, **window))
    assert ("DIA" in notes_of(run_of(scans))) == is_dia


def test_files_that_count_their_own_spectra_are_joined_only_if_they_list_the_same_precursors(tmp_path):
    def peak_list(name, precursors_mz):
        entries = (entry(f"PEPMASS={mz}\nACTIVATION={name[:3]}", mz + len(name)) for mz in precursors_mz)
        return saved(tmp_path, f"{name}.mgf", "".join(entries))

    cid = peak_list("cid", (500, 600, 700))
    assert groups_of(load(cid, peak_list("etd-a", (500, 600, 700)), join_runs=True)) == [
        [1, 1],
        [2, 2],
        [3, 3],
    ]
    with pytest.raises(InputError, match="no retention times"):
        load(cid, peak_list("etd-b", (600, 700, 800)), join_runs=True)


def test_a_copy_of_a_run_is_noticed_in_any_format(tmp_path):
    paths = [
        saved(tmp_path, f"{name}.{ending}", SAMPLES[f"run.{ending}"])
        for name, ending in (("a", "mzML"), ("b", "mgf"))
    ]
    paths.append(saved(tmp_path, "c.mgf", SAMPLES["run.mgf"].replace("200.5", "210.5")))
    assert ["also in a" in notes_of(run) for run in load_runs(paths, Settings())] == [False, True, False]
