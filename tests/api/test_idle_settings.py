import inspect
from dataclasses import fields
from pathlib import Path

import pytest

from pepchord.api import search, simulate
from pepchord.api.arguments import given_settings
from pepchord.api.idle_settings import idle_by_settings
from pepchord.progress import SILENT
from pepchord.settings import Settings

_NAMES = {field.name for field in fields(Settings)}
# Code that only checks, copies or describes the settings does not put them to use.
_BYSTANDERS = {"dataclasses.py", "<string>", "idle_settings.py", "methods_text.py"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("run"), precursors=30, proteins=10, activations=["hcd"])


def test_every_setting_is_used_by_a_plain_search_or_is_known_to_be_idle_in_it(files, tmp_path, monkeypatch):
    """A new flag that only some searches read fails here until api/idle_settings.py lists it."""
    used = set()

    def watched(settings, name):
        caller = inspect.currentframe().f_back.f_code
        if (
            name in _NAMES
            and Path(caller.co_filename).name not in _BYSTANDERS
            and caller.co_name != "__post_init__"
        ):
            used.add(name)
        return object.__getattribute__(settings, name)

    monkeypatch.setattr(Settings, "__getattribute__", watched)
    search(files.run, files.fasta, tmp_path / "out", threads=1)
    assert "enzyme" in used and "min_shift" not in used
    used.add("suggestions")  # it is read only where little is identified
    used.add("design")  # it is read before the settings are made, and is never idle, as it implies --quantify
    assert _NAMES - used <= idle_by_settings(Settings()).keys()


@pytest.mark.parametrize(
    ("options", "notes"),
    [
        (
            {"min_shift": -10, "max_shift": 50},
            ["--min-shift has no effect without --open.", "--max-shift has no effect without --open."],
        ),
        ({"min_shift": -10, "mass_offsets": [16]}, ["--min-shift has no effect without --open."]),
        ({"min_shift": -10, "open": True}, []),
        ({"transfer_fdr": 0.03}, ["--transfer-fdr has no effect without --quantify."]),
        ({"transfer_fdr": 0.03, "quantify": True}, []),
        ({"rescoring": False, "method": "linked"}, ["--no-rescoring has no effect with --method linked."]),
        ({"variable": "none", "max_variable": 2}, ["--max-variable has no effect with --variable none."]),
        (Settings().to_mapping(), []),
    ],
)
def test_a_setting_that_another_makes_idle_is_named(options, notes):
    assert given_settings(None, options, SILENT).idle == notes


def test_the_summary_names_what_the_runs_gave_no_occasion_for(files, tmp_path):
    options = {"charges": [2], "ms3": False, "join_runs": True, "max_shift": 50, "run_cache": tmp_path}
    notes = search(files.run, files.fasta, threads=1, suggestions=False, **options).summary["notes"]
    idle = {note.split()[0] for note in notes if "has no effect" in note}
    assert idle == {"--charge", "--no-ms3", "--join-runs", "--max-shift", "--run-cache"}
