from dataclasses import replace

import numpy as np
import pytest
from spectrum_files import (
    INTENSITY,
    MZ,
    array,
    encoded,
    groups_of,
    load,
    mzml,
    precursor,
    read,
    saved,
    spectrum,
    term,
)

from pepchord.errors import InputError
from pepchord.formats.spectra import binary
from pepchord.formats.spectra import mzml_templates as templates
from pepchord.formats.spectra.read import read_scans


def one(folder, analyzer=None, header="", **parts):
    (scan,) = read(folder, "a.mzML", mzml(spectrum(7, **parts), analyzer=analyzer, header=header))
    return scan


@pytest.mark.parametrize(("selected", "expected"), [(500.25, 500.25), (0, 500.75), (None, 500.75)])
def test_the_isolation_target_serves_only_without_a_selected_ion(tmp_path, selected, expected):
    assert one(tmp_path, precursors=precursor(selected, target=500.75)).precursor_mz == expected


@pytest.mark.parametrize(
    ("ion", "charges"),
    [
        ("", ()),
        (term(1000041, 0), ()),
        (term(1000633, 2) + term(1000633, 3), (2, 3)),
        (term(1000041, 4) + term(1000633, 3), (4,)),
    ],
)
def test_charges(tmp_path, ion, charges):
    assert one(tmp_path, precursors=precursor(ion=ion)).charges == charges


@pytest.mark.parametrize(
    ("terms", "activation"),
    [
        ((1000598, 1002678), "ethcd"),
        ((1002678, 1000598), "ethcd"),
        ((1002631,), "ethcd"),
        ((1002679, 1000598), "etcid"),
        ((1003182,), "etcid"),
        ((1003294,), "ecd"),
        ((1000133, 1000422), "hcd"),
        ((1999999, 1000598), "etd"),
        ((1999999,), None),
    ],
)
def test_activation_terms_are_a_set(tmp_path, terms, activation):
    assert one(tmp_path, precursors=precursor(activation=terms)).activation == activation


@pytest.mark.parametrize("charge", [1000041, 1000633])
def test_an_ion_does_not_get_the_charge_of_the_next(tmp_path, charge):
    second = f"</selectedIon><selectedIon>{term(1000744, 501.0)}{term(charge, 3)}"
    scan = one(tmp_path, precursors=precursor(ion=second))
    assert (scan.precursor_mz, scan.charges) == (500.25, ())


def test_an_ions_drift_time_and_normalised_energy(tmp_path):
    ion = precursor(ion=term(1002476, 21.5)).replace("<activation>", f"<activation>{term(1000138, 35)}")
    scan = one(tmp_path, precursors=ion)
    assert (scan.mobility, scan.collision_energy) == (21.5, 35)


def test_the_range_spans_all_scan_windows(tmp_path):
    windows = "".join(
        f"<scanWindow>{term(1000501, low)}{term(1000500, low + 200)}</scanWindow>" for low in (100, 350)
    )
    assert one(tmp_path, in_scan=f"<scanWindowList>{windows}</scanWindowList>").scan_range_mz == (100, 550)


def test_cid_is_beam_type_on_a_q_tof_only(tmp_path):
    assert one(tmp_path, analyzer=1000084).activation == "hcd"
    assert one(tmp_path, analyzer=1000484).activation == "cid"


def test_the_filter_string_outranks_the_instrument(tmp_path):
    text = "ITMS + c NSI d sa Full ms2 500.25@etd50.00 500.25@hcd25.00 [120.00-2000.00]"
    scan = one(tmp_path, analyzer=1000484, in_scan=term(1000512, text))
    assert (scan.high_resolution, scan.activation, scan.scan_range_mz) == (False, "ethcd", (120, 2000))


@pytest.mark.parametrize(("value", "unit"), [(1.5, "UO:0000031"), (90, "UO:0000010"), (90_000, "UO:0000028")])
def test_time_is_converted_by_its_unit(tmp_path, value, unit):
    assert one(tmp_path, in_scan=term(1000016, value, unit)).retention_time_s == 90


@pytest.mark.parametrize(("dtype", "precision"), [("<f4", 1000521), ("<f8", 1000523)])
@pytest.mark.parametrize("compression", [(), (1000576,), (1000574,)])
def test_plain_arrays_in_either_order(tmp_path, dtype, precision, compression):
    arrays = [
        array(meaning, encoded(values, dtype, 1000574 in compression), precision, *compression)
        for meaning, values in ((1000515, INTENSITY), (1000516, (1, 1, 2)), (1000514, MZ))
    ]
    scan = one(tmp_path, arrays="".join(arrays))
    assert (tuple(scan.mz), tuple(scan.intensity)) == (MZ, INTENSITY)


@pytest.mark.parametrize(
    ("linear", "other", "is_zlib"),
    [
        ((1002312,), (1002313,), False),
        ((1002312, 1000574), (1002314, 1000574), True),
        ((1002746,), (1002747,), True),
        ((1002746,), (1002748,), True),
    ],
)
def test_numpress_arrays(tmp_path, linear, other, is_zlib):
    numpress = pytest.importorskip("pynumpress")
    intensity = np.array(INTENSITY)
    packed = (
        numpress.encode_pic(intensity)
        if other[0] in (1002313, 1002747)
        else numpress.encode_slof(intensity, 9e3)
    )
    arrays = array(
        1000514, encoded(bytes(numpress.encode_linear(np.array(MZ), 1e6)), compress=is_zlib), 1000523, *linear
    )
    scan = one(
        tmp_path, arrays=arrays + array(1000515, encoded(bytes(packed), compress=is_zlib), 1000521, *other)
    )
    assert tuple(scan.mz) == MZ and scan.intensity == pytest.approx(INTENSITY, rel=1e-3)


def test_parameter_groups(tmp_path):
    header = (
        f'<referenceableParamGroup id="mz">{term(1000514)}{term(1000523)}</referenceableParamGroup>'
        f'<referenceableParamGroup id="minus">{term(1000129)}</referenceableParamGroup>'
    )
    arrays = array(1000514, encoded(MZ)).replace(term(1000514), '<referenceableParamGroupRef ref="mz"/>')
    arrays += array(1000515, encoded(INTENSITY), 1000523)
    scan = one(tmp_path, header=header, arrays=arrays, params='<referenceableParamGroupRef ref="minus"/>')
    assert tuple(scan.mz) == MZ and scan.negative
    with pytest.raises(InputError, match="not defined"):
        one(tmp_path, arrays=arrays)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"length": 10**12}, "limit"),
        ({"length": 4}, "claims 4 peaks but holds 3"),
        ({"arrays": array(1000514, encoded(MZ), 1000521)}, "claims 3 peaks but holds 6"),
        ({"arrays": array(1000514, encoded(MZ), 1000523)}, "3 m/z values but 0"),
        ({"arrays": array(1000514, "AA?A", 1000523)}, "corrupt"),
        ({"arrays": array(1000514, encoded(MZ, compress=True)[:-8], 1000523, 1000574)}, "cut short"),
        ({"arrays": array(1000514, encoded(bytes(10**5), compress=True), 1000523, 1000574)}, "expands"),
        ({"arrays": array(1000514, encoded(MZ), 1000523, 1003780)}, "corrupt"),
        ({"arrays": array(1000514, encoded(MZ), 1000523, 1003090)}, "not supported"),
    ],
)
def test_a_bad_array_is_refused_with_its_scan(tmp_path, monkeypatch, parts, message):
    monkeypatch.setattr(binary, "MAX_POINTS", 1000)
    with pytest.raises(InputError, match=f"scan=7.*{message}"):
        one(tmp_path, **parts)


def test_ms1_arrays_are_not_decoded(tmp_path):
    assert len(one(tmp_path, level=1, arrays=array(1000514, "not base64", 1000523)).mz) == 0


def test_bad_scans_are_counted_and_the_others_keep_their_numbers(tmp_path):
    spectra = [
        spectrum(3, mz=()),
        spectrum(5, precursors=""),
        spectrum(6, mz=(200, np.nan)),
        spectrum(8, params=term(1000129)),
        spectrum(9),
    ]
    scans = load(saved(tmp_path, "a.mzML", mzml(*spectra))).scans
    assert dict(scans.select("scan", "skipped").rows()) == {
        3: "no peaks",
        5: "no precursor",
        6: "peaks that are not numbers",
        8: "negative polarity",
        9: None,
    }


def test_scans_may_count_from_zero(tmp_path):
    scans = read(tmp_path, "a.mzML", mzml(spectrum(0), spectrum(1, 3, precursor(300.25, parent="0"))))
    assert [(scan.number, scan.parent_number) for scan in scans] == [(0, None), (1, 0)]


@pytest.mark.parametrize(
    "stem", ["function=2 scan=", "declaration=0 collection=1 scan=", "jobRun=1 spotLabel=A1 spectrum="]
)
def test_ids_without_a_scan_number_go_by_position(tmp_path, stem):
    text = mzml(spectrum(8), spectrum(9, 3, precursor(300.25, parent=8))).replace("scan=", stem)
    assert [(scan.number, scan.parent_number) for scan in read(tmp_path, "a.mzML", text)] == [
        (1, None),
        (2, 1),
    ]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("references", [(1, 2), (2, 2), (None, None), (1, None)])
def test_an_ms3_lists_its_precursors_in_either_order(tmp_path, order, references):
    listed = [precursor(500.25, parent=references[0]), precursor(300.25, parent=references[1])][::order]
    spectra = spectrum(1, 1), spectrum(2), spectrum(3, 2, precursor(700.5)), spectrum(4, 3, "".join(listed))
    run = load(saved(tmp_path, "a.mzML", mzml(*spectra)))
    assert groups_of(run) == [[2, 4], [3]] and run.scans["precursor_mz"][-1] == 300.25


def test_an_ms3_of_ten_notches_is_linked_but_not_scored(tmp_path):
    listed = "".join(precursor(300.0 + 9 * n, parent=2) for n in range(10)) + precursor(parent=1)
    run = load(saved(tmp_path, "a.mzML", mzml(spectrum(1, 1), spectrum(2), spectrum(3, 3, listed))))
    assert run.scans.select("parent_row", "skipped").row(1) == (0, "reporter ions only")


def test_an_ms3_with_no_precursor_is_placed_by_its_filter_string(tmp_path):
    text = term(1000512, "ITMS + c NSI d Full ms3 500.25@cid35.00 300.25@cid35.00 [80.00-900.00]")
    spectra = (
        spectrum(1),
        spectrum(2, 2, precursor(700.5)),
        spectrum(3, 3, "", in_scan=text),
        spectrum(4, 3, ""),
    )
    run = load(saved(tmp_path, "a.mzML", mzml(*spectra)))
    assert groups_of(run) == [[1, 3], [2]]
    assert run.scans.select("precursor_mz", "skipped").rows()[2:] == [
        (300.25, None),
        (None, "no parent scan found"),
    ]


def varied_spectra(count):
    rng = np.random.default_rng(0)
    return [
        spectrum(
            number,
            level=1 if number % 7 == 0 else 2,
            precursors=precursor(
                rng.uniform(400, 900), "" if number % 3 else None, (rng.choice([1000133, 1000598]),)
            ),
            params=term(1000796, "a &amp; &quot;b&quot; &#233;" if number % 5 else "plain"),
            mz=rng.uniform(100, 900, rng.integers(4)),
        )
        for number in range(1, count + 1)
    ]


def described(path):
    return [replace(s, mz=s.mz.tobytes(), intensity=s.intensity.tobytes()) for s in read_scans(path)]


def check_against_the_parser(path, monkeypatch):
    fitted, texts = [], templates._Template.texts
    monkeypatch.setattr(templates._Template, "texts", lambda *given: fitted.append(1) or texts(*given))
    quick = described(path)
    assert len(fitted) > len(quick) / 2
    monkeypatch.setattr(templates, "_MAX_TEMPLATES", 0)
    assert quick == described(path)
    return quick


def test_templates_give_what_the_parser_gives(tmp_path, monkeypatch):
    spectra = varied_spectra(200)
    spectra[150:153] = ["<!--", *spectra[150:153], "-->"]
    assert len(check_against_the_parser(saved(tmp_path, "a.mzML", mzml(*spectra)), monkeypatch)) == 197


@pytest.mark.parametrize(
    "name", ["formats/sps-ms3.mzML", "runs/glyco-hcd-ethcd.mzML", "runs/cid-hcd-pairs.mzML"]
)
def test_templates_give_what_the_parser_gives_for_real_files(data, name, monkeypatch):
    check_against_the_parser(data / name, monkeypatch)


def test_a_fault_after_many_stencilled_spectra_has_the_right_line(tmp_path):
    text = mzml(*varied_spectra(150), "<spectrum></oops>")
    with pytest.raises(InputError, match=f"line {text[: text.index('oops')].count(chr(10)) + 1}:"):
        read(tmp_path, "a.mzML", text)
