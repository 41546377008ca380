import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from pepchord.database import cache
from pepchord.database.cache import IndexCache, build_blocks, index_key
from pepchord.database.digest import IS_REPEAT
from pepchord.database.proteome import Proteome
from pepchord.formats.fasta import read_fasta
from pepchord.settings import Settings

BLOCKS = range(40, 200)


@pytest.fixture(scope="module")
def fasta(tmp_path_factory):
    letters = np.random.default_rng(0).choice(list("ACDEFGHIKLMNPQRSTVWY"), (40, 300))
    path = tmp_path_factory.mktemp("cache") / "proteins.fasta"
    path.write_text("".join(f">P{number}\n{''.join(letters[number % 35])}\n" for number in range(40)))
    return path


@pytest.fixture(scope="module")
def proteome(fasta):
    return Proteome(read_fasta([fasta]), Settings())


@pytest.fixture
def built(monkeypatch):
    ranges = []

    def recorded(proteome, blocks, threads):
        ranges.append(blocks)
        return build_blocks(proteome, blocks, threads)

    monkeypatch.setattr(cache, "build_blocks", recorded)
    return ranges


def assert_right(index, proteome, blocks=BLOCKS):
    """The copies of a peptide, which follow it, may come in any order."""
    fresh = build_blocks(proteome, blocks)
    for column, expected in zip(index, fresh, strict=True):
        assert np.array_equal(column[index.flags & IS_REPEAT == 0], expected[fresh.flags & IS_REPEAT == 0])
    assert np.array_equal(np.sort(index.start), np.sort(fresh.start))


@pytest.mark.parametrize("threads", [2, 7])
def test_an_index_built_in_parts_is_the_same(proteome, monkeypatch, threads):
    monkeypatch.setattr("pepchord.database.parts._LEAST_IN_A_PART", 10)
    assert_right(build_blocks(proteome, BLOCKS, threads), proteome)


def test_only_what_is_missing_is_built(proteome, tmp_path, built):
    for blocks in (range(60, 90), BLOCKS, range(70, 120), BLOCKS):
        assert_right(IndexCache(tmp_path, proteome).index(blocks), proteome, blocks)
    assert built == [range(60, 90), range(40, 60), range(90, 200)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data, _other: b"",
        lambda data, _other: data[:-9],
        lambda data, _other: bytes([data[0] ^ 1]) + data[1:],
        lambda data, _other: data.replace(b"version 1", b"version 2"),
        lambda _data, other: other,
    ],
)
def test_a_damaged_block_is_built_again_and_mended(proteome, tmp_path, built, damage):
    IndexCache(tmp_path, proteome).index(BLOCKS)
    block, other = sorted(tmp_path.glob("*/*.block"))[10:12]
    block.write_bytes(damage(block.read_bytes(), other.read_bytes()))
    for _ in range(2):
        assert_right(IndexCache(tmp_path, proteome).index(BLOCKS), proteome)
    assert len(built) == 2


def test_a_cache_that_cannot_be_written_fails_nothing(proteome, tmp_path):
    (tmp_path / "file").touch()
    assert_right(IndexCache(tmp_path / "file", proteome).index(BLOCKS), proteome)


def test_old_drafts_are_cleared(proteome, tmp_path):
    folder = tmp_path / index_key(proteome)
    folder.mkdir()
    (folder / "old.draft").touch()
    (folder / "new.draft").touch()
    os.utime(folder / "old.draft", (0, 0))
    IndexCache(tmp_path, proteome)
    assert [path.name for path in folder.iterdir()] == ["new.draft"]


def test_the_key_follows_what_decides_the_index(proteome):
    proteins = proteome.proteins
    changes = [{"enzyme": "lys-c"}, {"fixed": "none"}, {"specificity": "semi"}, {"missed_cleavages": 1}]
    changes += [{"min_length": 7}, {"max_length": 39}, {}]
    keys = {index_key(Proteome(proteins, Settings(**change))) for change in changes}
    for other in (
        replace(proteins, sequences=proteins.sequences[::-1]),
        replace(proteins, is_decoy=np.arange(40) < 20),
    ):
        keys.add(index_key(Proteome(other, Settings())))
    assert len(keys) == len(changes) + 2
    renamed = replace(proteins, accessions=proteins.accessions[::-1])
    assert index_key(Proteome(renamed, Settings(variable="Phospho@S"))) == index_key(proteome)


_WRITER = """
import sys
from pathlib import Path
from pepchord.database.cache import IndexCache
from pepchord.database.proteome import Proteome
from pepchord.formats.fasta import read_fasta
from pepchord.settings import Settings

proteome, root = Proteome(read_fasta([Path(sys.argv[1])]), Settings()), Path(sys.argv[2])
print(flush=True)
for _ in range(10):
    IndexCache(root, proteome).index(range(40, 200))
    for block in root.glob("*/*.block"):
        block.unlink(missing_ok=True)
"""


def test_another_process_may_fill_and_empty_it_meanwhile(fasta, proteome, tmp_path):
    with subprocess.Popen([sys.executable, "-c", _WRITER, fasta, tmp_path], stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        while other.poll() is None:
            assert_right(IndexCache(tmp_path, proteome).index(BLOCKS), proteome)
    assert other.returncode == 0
