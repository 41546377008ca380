"""Seeded damage to the bytes of a file."""

import random
import re


def mutated(rng, data):
    at, other = rng.randrange(len(data)), rng.randrange(len(data))
    odd = rng.choice(
        [b"nan", b"-1", b"1e999", b"9" * 30, b"0", b"", b"\0", b"\n", b'"', b"<", b"&", b"\xff", b"="]
    )
    number = rng.choice(list(re.finditer(rb"\d+(?:\.\d+)?", data)))
    return rng.choice(
        [
            data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
            data[:at] + odd + data[at:],
            data[:at] + data[at + rng.randrange(20) :],
            data[:at] + data[other : other + 40] + data[at:],
            data[: number.start()] + odd + data[number.end() :],
            data[: number.start()] + odd + data[number.end() :],
        ]
    )


def damaged(data, count):
    """So many copies, each damaged twice."""
    rng = random.Random(data)
    return [mutated(rng, mutated(rng, data)) for _ in range(count)]
