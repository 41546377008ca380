"""What every command does with its flags: it takes lists, refuses repeats, and shows its help in groups."""

import re
from collections.abc import Iterator
from typing import Any, get_type_hints

from typer.core import TyperCommand

from pepchord.cli.help import EXAMPLES, GROUPED
from pepchord.errors import InputError

# The types of the flags that take several numbers, which may be given as one list, such as 0,1,2.
_NUMBER_LISTS = (list[int] | None, list[float] | None)
_PLACEHOLDERS = {"int": "N", "float": "NUMBER", "path": "PATH", "str": "TEXT"}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A flag that is given twice either adds its values or is refused, so that no value is lost."""
        options = {
            name: option
            for option in self.params
            for name in (*option.opts, *option.secondary_opts)
            if name.startswith("--")
        }
        first_use: dict[str | None, str] = {}
        words, expanded = iter(args), []
        for word in words:
            flag, equals, value = word.partition("=")
            option = options.get(flag)
            if option is None:
                expanded += [word, *(words if word == "--" else ())]
                continue
            values = [value] if equals else [] if getattr(option, "is_flag", False) else _next(words)
            if not option.multiple:
                use = " ".join([flag, *values])
                if first_use.setdefault(option.name, use) != use:
                    raise InputError(
                        f"{first_use[option.name]} and {use} are both given", "Keep one of them."
                    )
            elif values and get_type_hints(self.callback)[str(option.name)] in _NUMBER_LISTS:
                # The settings import NumPy, for which the help should not wait.
                from pepchord.settings.number_lists import numbers_in

                values = numbers_in(values[0])
            expanded += [f"{flag}={each}" for each in values] or [flag]
        return super().parse_args(ctx, expanded)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                name, text = record
                if not name.startswith("-"):
                    title, name = "Arguments", name.split()[0]
                elif self.name in GROUPED:
                    title = getattr(parameter, "rich_help_panel", None) or "Other options"
                else:
                    title = "Options"
                name = re.sub(r"<(?:list\[)?(\w+)\]?>", _placeholder, name)
                sections.setdefault(title, []).append((name, text))
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)
        if self.name in EXAMPLES:
            formatter.write(f"\nExample:\n  pepchord {self.name} {EXAMPLES[self.name]}\n")


def _next(words: Iterator[str]) -> list[str]:
    return [word] if (word := next(words, None)) is not None else []


def _placeholder(python_type: re.Match[str]) -> str:
    return _PLACEHOLDERS.get(python_type[1].lower(), "VALUE")
