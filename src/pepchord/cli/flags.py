"""Flags that are declared in a table, and reach their command as one mapping of what the user gave."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

Given = Mapping[str, Any]
_Command = Callable[..., None]


@dataclass(frozen=True)
class Flag:
    """A flag that sets one keyword of a function of the API. The default lies with that function's settings.

    A flag whose type is a list repeats, and its values add up. `name` may be a pair, such as `--ms1/--no-ms1`.
    `plural` is the keyword where it is not simply the flag's name. `group` is the flag's heading in the help.
    """

    name: str
    type: Any
    help: str
    metavar: str | None = None
    plural: str | None = None
    group: str | None = None

    @property
    def keyword(self) -> str:
        return self.plural or self.name.partition("/")[0].removeprefix("--").replace("-", "_")

    @property
    def parameter(self) -> Parameter:
        """The flag as Typer reads it from a function's signature."""
        option = typer.Option(
            self.name, help=self.help, metavar=self.metavar, show_default=False, rich_help_panel=self.group
        )
        annotation = Annotated[self.type | None, option]  # type: ignore[name-defined]
        return Parameter(self.keyword, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def grouped(groups: Mapping[str, Iterable[Flag]]) -> tuple[Flag, ...]:
    return tuple(replace(flag, group=title) for title, flags in groups.items() for flag in flags)


def with_flags(flags: Iterable[Flag]) -> Callable[[_Command], _Command]:
    """Give a command these flags in place of its parameter `given`, which then holds those that were used."""
    added = {flag.keyword: flag.parameter for flag in flags}

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def run(**values: Any) -> None:
            given = {name: value for name in added if (value := values.pop(name)) is not None}
            command(**values, given=given)

        parameters: list[Parameter] = []
        for own in signature(command).parameters.values():
            parameters += added.values() if own.name == "given" else [own.replace(kind=own.KEYWORD_ONLY)]
        run.__signature__ = signature(command).replace(parameters=parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
