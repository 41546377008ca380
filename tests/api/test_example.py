import re
from pathlib import Path

import pepchord.api

_PAGE = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_documented_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", _PAGE, re.DOTALL):
        exec(example, names)
    assert names["accepted"].height == len(Path("accepted.csv").read_text().splitlines()) - 1 > 70
    assert names["together"].p_value < 1e-9 and names["alone"].ions.height < names["together"].ions.height
    assert "WVTFISLLLLFSSAYSR" in names["peptides"]["sequence"]
    assert len(names["figure"].axes) >= 2
    assert "log2_ratio" in names["changed"].columns


def test_every_function_is_documented():
    documented = set(re.findall(r"^\| `(\w+)\(", _PAGE, re.MULTILINE))
    assert documented == {name for name in pepchord.api.__all__ if name.islower()}
