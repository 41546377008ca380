"""What every command does with its flags: it takes lists, notes repeats, and shows its help in groups."""

import re
import sys
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand

from pepchord.cli.help import EXAMPLES, GROUPED, GROUPS
from pepchord.settings.number_lists import numbers_in

# Flags that take several numbers, which may be given as one list.
_NUMBER_LISTS = ("--isotope-error", "--charge", "--mass-offset", "--coverage")
_PLACEHOLDERS = {"int": "N", "float": "NUMBER", "path": "PATH", "str": "TEXT"}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {
            name: option
            for option in self.params
            for name in (*option.opts, *option.secondary_opts)
            if name.startswith("--")
        }
        given: dict[str | None, list[str]] = {}
        words, expanded = iter(args), []
        for word in words:
            flag, equals, value = word.partition("=")
            option = options.get(flag)
            if option is None:
                expanded += [word, *(words if word == "--" else ())]
                continue
            values = [value] if equals else [] if getattr(option, "is_flag", False) else _next(words)
            if not option.multiple:
                given.setdefault(option.name, []).append(" ".join([flag, *values]))
            elif flag in _NUMBER_LISTS and values:
                values = numbers_in(values[0])
            expanded += [f"{flag}={each}" for each in values] or [flag]
        for *earlier, last in given.values():
            if dropped := [each for each in dict.fromkeys(earlier) if each != last]:
                print(f"Note: {last} was given last, and replaces {' and '.join(dropped)}.", file=sys.stderr)
        return super().parse_args(ctx, expanded)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        titles = {flag: title for title, flags in GROUPS.items() for flag in flags.split()}
        is_grouped = self.name in GROUPED
        rest = "Other options" if is_grouped else "Options"
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Arguments", *GROUPS, rest)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                name, text = record
                if not name.startswith("-"):
                    sections["Arguments"].append((name.split()[0], text))
                else:
                    title = titles.get(name.split()[0], rest) if is_grouped else rest
                    sections[title].append((re.sub(r"<(?:list\[)?(\w+)\]?>", _placeholder, name), text))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
        if self.name in EXAMPLES:
            formatter.write(f"\nExample:\n  pepchord {self.name} {EXAMPLES[self.name]}\n")


def _next(words: Iterator[str]) -> list[str]:
    return [word] if (word := next(words, None)) is not None else []


def _placeholder(python_type: re.Match[str]) -> str:
    return _PLACEHOLDERS.get(python_type[1].lower(), "VALUE")
