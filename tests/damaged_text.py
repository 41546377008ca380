"""Seeded damage to a text, for fuzzing the readers."""

import random
import re

_PIECES = (
    "",
    "0",
    "-1",
    "9" * 25,
    "-" + "9" * 9,
    "1e999",
    "nan",
    "x",
    '"',
    "[",
    "<",
    ",",
    ".",
    "\t",
    "\n",
    "\0",
    "é",
    "²",
)


def damaged(text, count):
    """Copies of a text that are cut short, or have a line lost or doubled, or a stretch or a number replaced."""
    rng, lines, numbers = (
        random.Random(0),
        text.splitlines(keepends=True),
        list(re.finditer(r"\d[\d.]*", text)),
    )
    for _ in range(count):
        at, line, number = rng.randrange(len(text)), rng.randrange(len(lines)), rng.choice(numbers)
        yield rng.choices(
            [
                text[:at],
                "".join(lines[:line] + [lines[line]] * rng.choice([0, 2]) + lines[line + 1 :]),
                text[:at] + rng.choice(_PIECES) + text[at + rng.randrange(10) :],
                text[: number.start()] + rng.choice(_PIECES) + text[number.end() :],
            ],
            [1, 1, 4, 6],
        )[0]
