from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.isobaric import KITS, kit_for
from pepchord.chemistry.modifications import find_modification
from pepchord.errors import InputError
from pepchord.formats.spectra.load import build_run, load_runs
from pepchord.quantities.reporters import reporter_intensities, reporter_notes
from pepchord.settings import Settings
from pepchord.spectra.scan import Activation, Scan


@pytest.mark.parametrize(
    ("kit", "channel", "mz"),
    [
        ("tmt6", "126", 126.12773),
        ("tmt6", "130C", 130.14115),
        ("tmt10", "127N", 127.12476),
        ("tmt11", "131C", 131.14450),
        ("tmtpro16", "134N", 134.14825),
        ("tmtpro18", "135N", 135.15160),
        ("tmtpro32", "127D", 127.13400),
        ("tmtpro32", "135ND", 135.15452),
        ("tmtpro35", "135CD", 135.16084),
        ("itraq4", "115", 115.1077),
        ("itraq8", "121", 121.1215),
    ],
)
def test_reporter_masses(kit, channel, mz):
    assert KITS[kit].mz[KITS[kit].channels.index(channel)] == pytest.approx(mz, abs=6e-5)


def kit_name(name, *labels):
    kit = kit_for(name, map(find_modification, labels))
    return kit and kit.name


def test_the_kit_follows_the_name_or_else_the_label():
    assert kit_name("TMT-10plex", "TMTpro") == "tmt10"
    assert kit_name(None, "Carbamidomethyl", "TMTpro") == "tmtpro18"
    assert kit_name(None, "Oxidation", "+229.05") is kit_name("none", "TMTpro") is None
    labels = ("+229.16", "+304.2071", "+304.2054", "+144.102", "TMT", "+224.1525", "TMTpro_zero", "TMT2plex")
    assert [kit_name(None, label) for label in labels] == [
        *("tmt11", "tmtpro18", "itraq8", "itraq4", "tmt0", "tmt0", "tmtpro0", "tmt2")
    ]
    with pytest.raises(InputError, match="itraq8"):
        kit_for("itrak8", [])


def scan(number, precursor_mz, peaks, **changes):
    peaks = dict(sorted((peaks | {400.2: 9.0, 700.4: 5.0}).items()))
    usual = {
        "charges": (2,),
        "activation": Activation.HCD,
        "high_resolution": True,
        "scan_range_mz": (100, 1500),
    }
    mz, intensity = np.array(list(peaks)), np.array(list(peaks.values()), np.float32)
    return Scan(number, mz, intensity, precursor_mz=precursor_mz, retention_time_s=number, **usual | changes)


def test_each_group_is_read_from_the_right_scan():
    scans = [
        scan(1, 510.0, {126.1277: 7}),
        scan(2, 620.0, {126.1277: 1, 127.1248: 2, 127.1311: 3, 128.12: 50}),
        scan(3, 400.2, {126.1279: 400, 127.1309: 600}, level=3, parent_number=1),
        scan(4, 730.0, {126.1277: 8, 127.13: 8}, high_resolution=False),
        scan(5, 840.0, {}, scan_range_mz=(300, 1500)),
        scan(6, 950.0, {126.1277: 8}, activation=Activation.ETD),
    ]
    run = build_run("run", Path("run.mzML"), scans, Settings())
    found = reporter_intensities(run, KITS["tmt10"])
    assert found.select(
        "reporter_scan", "reporter_126", "reporter_127N", "reporter_127C", "reporter_128N"
    ).rows() == [
        (3, 400, 0, 600, 0),
        (2, 1, 2, 3, 0),
        *[(None,) * 5] * 3,
    ]
    assert reporter_intensities(run, KITS["tmt6"]).row(2)[:3] == (2, 8, 8)


@pytest.mark.parametrize(
    ("name", "kit", "groups", "filled"),
    [("runs/mouse-tmt11-ms3.mzML", "tmt11", 37, 405), ("formats/tmt10.mzML", "tmt10", 3, 0)],  # only noise
)
def test_real_runs_agree_with_a_plain_search_of_the_ms3_peaks(data, name, kit, groups, filled):
    (run,) = load_runs([data / name], Settings())
    found = reporter_intensities(run, KITS[kit]).drop_nulls()
    assert found.height == groups
    assert np.count_nonzero(found.drop("group", "reporter_scan")) == filled
    for group, *intensities, number in found.iter_rows():
        ms3 = run.scans.with_row_index("row").row(by_predicate=pl.col("scan") == number, named=True)
        assert (ms3["level"], run.scans["group"][ms3["parent_row"]]) == (3, group)
        mz, intensity, _ = run.peaks(np.array([ms3["row"]]))
        assert intensities == [intensity[abs(mz - wanted) <= 0.003].max(initial=0) for wanted in KITS[kit].mz]


def tmtpro_run(heights, error_mz=0.0):
    all_mz = dict(zip(KITS["tmtpro35"].channels, KITS["tmtpro35"].mz, strict=True))
    peaks = {all_mz[channel] + error_mz: height for channel, height in heights.items()}
    return build_run("run", Path("run"), [scan(1, 500.0, peaks)], Settings())


def channels_of(run, kit):
    row = reporter_intensities(run, KITS[kit]).row(0, named=True)
    return {channel: row[f"reporter_{channel}"] for channel in KITS[kit].channels}


@pytest.mark.parametrize("error_mz", [-0.002, 0.0, 0.002])
def test_each_tmtpro_channel_gets_its_own_peak(error_mz):
    heights = {name: 1e4 + i + 4e4 * name.endswith("D") for i, name in enumerate(KITS["tmtpro35"].channels)}
    heights["129C"] = 0.0
    run = tmtpro_run(heights, error_mz)
    for kit, count in (("tmtpro18", 18), ("tmtpro32", 32), ("tmtpro35", 35)):
        found = channels_of(run, kit)
        assert len(found) == count and found.items() <= heights.items()
    assert "deuterated TMTpro channels, which are not reported" in reporter_notes([run], KITS["tmtpro18"])[0]
    assert reporter_notes([run], KITS["tmtpro35"]) == []


def test_plain_channels_that_are_measured_high_are_not_taken_for_deuterated_ones():
    heights = dict.fromkeys(KITS["tmtpro18"].channels, 100.0)
    run = tmtpro_run(heights, 0.0025)
    assert channels_of(run, "tmtpro18") == heights
    assert reporter_notes([run], KITS["tmtpro18"]) == []
    assert "resolution is too low" in reporter_notes([run], KITS["tmtpro32"])[0]


def test_a_taller_peak_that_is_farther_off_is_not_taken():
    peaks = dict.fromkeys(KITS["tmt11"].mz, 10.0) | {mz + 0.002: 900.0 for mz in KITS["tmt11"].mz}
    run = build_run("run", Path("run"), [scan(1, 500.0, peaks)], Settings())
    assert set(channels_of(run, "tmt11").values()) == {10.0}


def shifted_run(kit, errors_mz, channels=None):
    """Channel k is 100 k high. Every scan also has the immonium ions of arginine and lysine."""
    heights = {
        name: 100.0 * k
        for k, name in enumerate(KITS[kit].channels, 1)
        if channels is None or name in channels
    }
    mz = dict(zip(KITS[kit].channels, KITS[kit].mz, strict=True))
    others = {129.1135: 5e3, 129.1022: 5e3, 115.0866: 5e3}
    scans = [
        scan(
            number, 500.0 + number, {mz[name] + error_mz: height for name, height in heights.items()} | others
        )
        for number, error_mz in enumerate(errors_mz, 1)
    ]
    return build_run("run", Path("run"), scans, Settings()), heights


@pytest.mark.parametrize("kit", ["tmt6", "tmt10", "tmt11", "tmtpro18", "tmtpro35", "itraq4", "tmt0"])
@pytest.mark.parametrize("error_mz", [-0.0063, -0.004, 0.004, 0.02])
def test_reporters_that_are_far_off_keep_their_channels(kit, error_mz):
    run, heights = shifted_run(kit, [error_mz] * 3)
    assert channels_of(run, kit) == heights
    assert reporter_notes([run], KITS[kit]) == [
        f"run: its reporters are {error_mz * 1000:+.1f} mDa off, which was corrected."
    ]


def test_an_error_that_drifts_is_followed(monkeypatch):
    monkeypatch.setattr("pepchord.quantities.reporters._BATCH_SCANS", 10)
    run, heights = shifted_run("tmt11", np.linspace(-0.005, 0.005, 80))
    found = reporter_intensities(run, KITS["tmt11"]).drop("group", "reporter_scan")
    assert set(found.rows()) == {tuple(heights.values())}


def test_a_note_tells_of_reporters_that_are_in_doubt_or_missing():
    only_n, _ = shifted_run("tmt11", [0.0035] * 3, ("127N", "128N", "129N"))
    assert "may be swapped" in reporter_notes([only_n], KITS["tmt11"])[0]
    assert "few scans have reporters" in reporter_notes([shifted_run("tmt11", [0.06])[0]], KITS["tmt11"])[0]
