import errno
import os
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pepchord import InputError
from pepchord.formats.output.folder import added_to, check_out, drafted, work_folder
from pepchord.formats.output.tables import write_tsv
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.store import PeakStore


def write(out, overwrite=False, **texts):
    with drafted(out, overwrite) as draft:
        for name, text in texts.items():
            (draft / name).write_text(text)


def visible(folder):
    return {
        path.name: path.read_text() for path in folder.iterdir() if path.is_file() and path.name[0] != "."
    }


def test_a_new_folder_appears_only_at_the_end(tmp_path):
    with drafted(tmp_path / "deep" / "out", False) as draft:
        (draft / "a").write_text("1")
        assert not (tmp_path / "deep" / "out").exists()
    assert visible(tmp_path / "deep" / "out") == {"a": "1"}
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["out"]


def test_an_error_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), drafted(tmp_path / "out", False) as draft:
        (draft / "a").write_text("1")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


def test_the_current_folder_keeps_the_users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("notes").write_text("mine")
    write(Path(), a="1", b="2")
    with pytest.raises(InputError, match="earlier result"):
        write(Path(), c="3")
    write(Path(), True, a="4")
    assert visible(tmp_path) == {"notes": "mine", "a": "4"}


def test_a_users_file_or_folder_in_the_way_is_named(tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(InputError, match="holds a file named a"):
        write(tmp_path, a="1", b="2")
    assert visible(tmp_path) == {"a": "mine"}
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="This is a folder"):
        check_out(tmp_path, True, ["b"])
    with pytest.raises(InputError, match="Cannot write"):
        check_out(tmp_path / "a" / "out", True, [])


def test_an_edited_manifest_reaches_nothing_outside(tmp_path):
    write(tmp_path / "out", a="1")
    (tmp_path / "mine").touch()
    (tmp_path / "out" / ".pepchord-files").write_text("header\n\n..\n../mine\na\n")
    write(tmp_path / "out", True, b="2")
    assert (tmp_path / "mine").exists()
    assert visible(tmp_path / "out") == {"b": "2"}


def test_the_draft_of_a_killed_process_is_cleared(tmp_path):
    (work_folder(tmp_path / "out") / "draft-stale" / "result").mkdir(parents=True)
    write(tmp_path / "out", a="1")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_of_two_writers_the_earlier_fails_and_mixes_nothing_in(tmp_path):
    with pytest.raises(FileNotFoundError), drafted(tmp_path / "out", True) as draft:
        (draft / "a").write_text("1")
        write(tmp_path / "out", b="2")
    assert visible(tmp_path / "out") == {"b": "2"}


def test_work_is_found_again_once_the_folder_exists(tmp_path):
    work = work_folder(tmp_path / "out")
    work.mkdir()
    (tmp_path / "out").mkdir()
    assert work_folder(tmp_path / "out") == work


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_a_link_to_a_folder_yet_to_be_made_is_followed(tmp_path):
    (tmp_path / "out").symlink_to(tmp_path / "real")
    write(tmp_path / "out", a="1")
    assert visible(tmp_path / "real") == {"a": "1"}


@pytest.mark.parametrize("locked", ["a", "psms.tsv", "summary.json"])
def test_an_open_file_costs_neither_the_old_result_nor_the_new(tmp_path, monkeypatch, locked):
    out, old, new = (
        tmp_path / "out",
        dict.fromkeys(["a", "psms.tsv", "summary.json"], "old"),
        {"psms.tsv": "new"},
    )
    write(out, **old)
    move = Path.replace

    def move_unless_open(source, target):
        if out / locked in (source, target):
            raise PermissionError(errno.EACCES, "Permission denied", str(source))
        return move(source, target)

    monkeypatch.setattr(Path, "replace", move_unless_open)
    with pytest.raises(InputError, match=rf"{locked}: Cannot replace.*have it open.*is in .*out-new1"):
        write(out, True, **new)
    assert visible(out) == old
    assert visible(out / "out-new1") == new
    assert {path.name for path in out.iterdir()} == {*old, ".pepchord-files", "out-new1"}


def test_a_result_that_appeared_meanwhile_is_spared_and_ours_is_kept(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(InputError, match=r"holds a file named a.*out-new1"), drafted(out, False) as draft:
        (draft / "a").write_text("ours")
        out.mkdir()
        (out / "a").write_text("theirs")
    assert (visible(out), visible(tmp_path / "out-new1")) == ({"a": "theirs"}, {"a": "ours"})


def test_no_private_folder_passes_its_rights_on_to_the_result(tmp_path):
    (tmp_path / "usual").mkdir()
    with drafted(tmp_path / "out", False) as draft:
        modes = {folder.stat().st_mode for folder in (draft, *draft.parents) if tmp_path in folder.parents}
    assert modes == {(tmp_path / "usual").stat().st_mode}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "save",
    [
        write_tsv,
        lambda table, path: table.write_parquet(path.open("wb", 0)),
        lambda _, path: path.write_text("1"),
    ],
)
def test_a_full_disk_names_the_path_and_resume(tmp_path, save):
    out = tmp_path / "out"
    write(out, a="old")
    with pytest.raises(OSError, match="--resume") as raised, drafted(out, True, can_resume=True) as draft:
        (draft / "a").symlink_to("/dev/full")
        save(pl.DataFrame({"scan": range(100_000)}), draft / "a")
    assert (raised.value.errno, raised.value.filename) == (errno.ENOSPC, str(out))
    assert visible(out) == {"a": "old"}


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_temporary_folder_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda prefix: Path("/dev/full").open("wb", 0))  # noqa: SIM115
    with pytest.raises(OSError, match="TMPDIR") as raised:
        PeakStore().append(Peaks(np.ones(1), np.ones(1, np.float32), np.arange(2)))
    assert raised.value.filename == tempfile.gettempdir()


def test_files_are_added_to_a_result_all_or_none(tmp_path):
    write(tmp_path, a="old", b="old")
    (tmp_path / "c").mkdir()
    with pytest.raises(OSError, match="same command again"), added_to(tmp_path) as draft:
        for name in "ac":
            (draft / name).write_text("new")
    assert visible(tmp_path) == {"a": "old", "b": "old"}
    with added_to(tmp_path) as draft:
        (draft / "a").write_text("new")
    assert visible(tmp_path) == {"a": "new", "b": "old"}
    assert {path.name for path in tmp_path.iterdir()} == {"a", "b", "c", ".pepchord-files"}
