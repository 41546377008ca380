import re
from dataclasses import fields
from inspect import signature

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from pepchord import InputError
from pepchord.api import searching
from pepchord.cli.app import COMMANDS, app
from pepchord.settings import Settings


@pytest.fixture
def given(monkeypatch):
    """Runs `pepchord search` as far as the API, and returns its arguments and what was printed."""

    def run(flags):
        arguments = {}

        def stop(*_paths, **options):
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


def options_of(command):
    parameters = get_command(app).commands[command].params
    return [parameter for parameter in parameters if parameter.opts[0].startswith("--")]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_that_is_given_twice_adds_or_is_refused(command):
    parser = get_command(app).commands[command]
    for option in options_of(command):
        flag = option.opts[0]
        if option.is_flag and not option.secondary_opts:
            continue  # it has no value to lose
        words = [flag, *option.secondary_opts] if option.is_flag else [flag, "2", f"{flag}=3"]
        if option.multiple:
            values = parser.make_context(command, words, resilient_parsing=True).params[option.name]
            assert [float(str(value)) for value in values] == [2, 3], flag
        else:
            with pytest.raises(InputError, match=f"^{flag}.* are both given"):
                parser.make_context(command, words, resilient_parsing=True)


def test_a_flag_may_repeat_its_own_value(given):
    arguments, printed = given("--threads 1 --threads=1 --no-ms3 --no-ms3")
    assert (arguments["threads"], arguments["ms3"], printed) == (1, False, "")


def test_every_setting_has_a_flag_and_every_flag_reaches_the_search():
    settings = {field.name for field in fields(Settings)}
    arguments = {"preset", *signature(searching.search).parameters}
    assert {option.name for option in options_of("search")} - arguments == settings - arguments


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_no_python_type(command):
    printed = CliRunner().invoke(app, [command, "--help"]).output
    assert f"Example:\n  pepchord {command} " in printed
    assert not re.search(r"<(int|str|float|path|list)", printed)


def test_help_has_whole_summaries_and_groups():
    assert "...\n" not in CliRunner().invoke(app, ["--help"]).output.partition("Commands:")[2]
    digestion = CliRunner().invoke(app, ["search", "--help"]).output.partition("Digestion:\n")[2]
    assert digestion.lstrip().startswith("--enzyme")
