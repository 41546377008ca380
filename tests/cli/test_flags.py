import re

import pytest
from typer.testing import CliRunner

from pepchord.api import searching
from pepchord.cli.app import COMMANDS, app


@pytest.fixture
def given(monkeypatch):
    """Runs `pepchord search` as far as the API, and returns its arguments and what was printed."""

    def run(flags):
        arguments = {}

        def stop(**options):
            arguments.update(options)
            raise SystemExit

        monkeypatch.setattr(searching, "search", stop)
        done = CliRunner().invoke(app, f"search a.mgf --fasta a.fasta --out out {flags}")
        return arguments, done.output

    return run


def test_lists_and_ranges_are_understood(given):
    arguments, printed = given("--isotope-error -1,0 --isotope-error=2 --charge 2-4")
    assert (arguments["isotope_errors"], arguments["charges"], printed) == ([-1, 0, 2], [2, 3, 4], "")


def test_presets_and_enzymes_are_all_kept(given):
    arguments, _ = given("--preset tmt --preset phospho --enzyme trypsin --enzyme lys-c")
    assert (arguments["preset"], arguments["enzyme"]) == (["tmt", "phospho"], ["trypsin", "lys-c"])


def test_any_other_flag_keeps_its_last_value_with_a_note(given):
    arguments, printed = given("--min-length 5 --ms3 --min-length=7 --no-ms3 --threads 1 --threads 1")
    assert (arguments["min_length"], arguments["ms3"]) == (7, False)
    assert printed.splitlines() == [
        "Note: --min-length 7 was given last, and replaces --min-length 5.",
        "Note: --no-ms3 was given last, and replaces --ms3.",
    ]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_no_python_type(command):
    printed = CliRunner().invoke(app, [command, "--help"]).output
    assert f"Example:\n  pepchord {command} " in printed
    assert not re.search(r"<(int|str|float|path|list)", printed)


def test_help_has_whole_summaries_and_groups():
    assert "...\n" not in CliRunner().invoke(app, ["--help"]).output.partition("Commands:")[2]
    digestion = CliRunner().invoke(app, ["search", "--help"]).output.partition("Digestion:\n")[2]
    assert digestion.lstrip().startswith("--enzyme")
