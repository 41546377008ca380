"""Lists of numbers as people type them: `0,1,2`, `2-4` or `2+, 3+`."""

import re

_RANGE = re.compile(r"([+-]?\d{1,2})\+?\s*(?:-|\u2013|\.\.|:|to)\s*([+-]?\d{1,2})\+?")


def numbers_in(text: str) -> list[str]:
    """The items of a list, with ranges of whole numbers written out. What is no number is left for its reader."""
    numbers: list[str] = []
    # A mass with a decimal comma, such as 15,99, must not become two masses.
    if re.fullmatch(r"[+-]?\d+,\d{2,}", text.strip()):
        return [text]
    for item in re.split(r"[,;/]|(?<=[\d+])\s+(?=\d)", text.strip().strip("[]")):
        found = _RANGE.fullmatch(item.strip())
        if found and int(found[1]) <= int(found[2]):
            numbers += map(str, range(int(found[1]), int(found[2]) + 1))
        else:
            numbers.append(re.sub(r"(?<=\d)\+$", "", item.strip()))
    return numbers
