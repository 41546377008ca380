"""Two quick ways to the score of `paths.score_path`, for the usual group: a lone MS2.

The first serves a peptide with no variable modification or one labile one, if all ions are of one channel. The
peptide is read straight from the proteins, and its decoy and all its placements are scored along with it.

The second serves searches in which most candidates have several modifications, such as that of MS3 scans as
peptides. It lists the score of every fragment with every labile set, so that a bond costs two look-ups.
"""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import Peptides, ends_of
from pepchord.database.places import INNER
from pepchord.database.variants import VariantTable
from pepchord.kernels.arrays import I16, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.scoring.evidence import ELECTRON, PREFIX, SUFFIX
from pepchord.scoring.grid import Grid
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES
from pepchord.scoring.paths import Path, ScoringArrays, set_forms

# A residue is one number, so that one sum over a peptide gives its cells and counts both kinds of site.
_CELLS, _SITE_SHIFT, _OTHER_SITE_SHIFT = (1 << 32) - 1, 32, 48
_RULED_OUT = -(1 << 30)
# With fewer modifications on a peptide, or more cells for all labile sets, listing takes longer than it saves.
_FEWEST_TO_LIST, _MOST_LISTED_PER_DA = 3, 700


class ResidueTable(NamedTuple):
    """By variable rule, with a last row for no rule.

    A rule's *sites* are the residues on which it is labile and of one `kind`. Its *other sites* need the full score.
    """

    # (rules + 1, rows of VariantTable, ASCII): a residue's cells, whether it is a site, and its other sites.
    packed: I64
    kind: I64
    sums: I64  # scratch: the sum of `packed` before each residue of the current peptide, and after the last


class OneScan(NamedTuple):
    """A scan's ladders, and the forms in which it shows a fragment that holds the labile modification."""

    prefix_gain: U8
    suffix_gain: U8
    prefix_miss: I16
    suffix_miss: I16
    block_shift: int
    form_shift: I64
    form_cost: I64


def residue_table(grid: Grid, variants: VariantTable) -> ResidueTable:
    residue_da = variants.fixed_da[INNER] + variants.fixed_da
    residue_da[INNER] = variants.fixed_da[INNER]
    cells = np.rint(np.nan_to_num(residue_da) * grid.cells_per_da).astype(np.int64)
    rules = np.arange(len(variants.rule_da) + 1)
    labile_kind = np.vstack([variants.labile_kind[: len(rules) - 1], np.zeros(128, np.int64)])
    kind = labile_kind[rules, (labile_kind > 0).argmax(axis=1)]
    is_site = ((labile_kind == kind[:, None]) & (labile_kind > 0))[:, None]
    allowed = variants.allowed >> rules[:, None, None] & 1
    # The row of an end has the terminus and its residue.
    others = allowed[:, [INNER]] - is_site + allowed * (np.arange(len(cells)) != INNER)[:, None]
    packed = cells + (is_site.astype(np.int64) << _SITE_SHIFT) + (others << _OTHER_SITE_SHIFT)
    return ResidueTable(np.ascontiguousarray(packed), kind, np.zeros(MAX_PEPTIDE_LENGTH + 1, np.int64))


@inline
def _is_lone(arrays: ScoringArrays, precursor: int) -> bool:
    first, stop = arrays.hypotheses.scan_offsets[precursor], arrays.hypotheses.scan_offsets[precursor + 1]
    return bool(stop == first + 1 and arrays.hypotheses.unrelated_prior[first] == 0)


@inline
def one_scan_of(
    arrays: ScoringArrays, precursor: int, labile_set: int, path: Path, forms: I64
) -> tuple[OneScan, bool]:
    """The first scan of the precursor whose ladders have been filled, and whether it holds all the evidence."""
    ladders, channel = arrays.ladders, int(arrays.ladders.has_channel[0, ELECTRON])
    hypothesis = arrays.hypotheses.offsets[arrays.hypotheses.scan_offsets[precursor]]
    is_whole = _is_lone(arrays, precursor) and not ladders.has_channel[0, 1 - channel]
    count = set_forms(arrays, hypothesis, 0, labile_set, False, path) if is_whole else 0
    gain, miss = ladders.gain[0, channel], ladders.miss[0]
    # The full score overwrites the forms in `path`, so they are copied.
    for form in range(count):
        forms[0, form], forms[1, form] = path.form_shift[form], path.form_cost[form]
    shifts, costs = forms[0][:count], forms[1][:count]
    scan = OneScan(
        gain[PREFIX], gain[SUFFIX], miss[PREFIX], miss[SUFFIX], arrays.grid.block_shift, shifts, costs
    )
    return scan, is_whole


@inline
def read_entry(packed: I64, residues: U8, peptides: Peptides, entry: int, sums: I64) -> tuple[int, int]:
    """Fill `sums` from one rule's part of `ResidueTable.packed`, and count the entry's sites and other sites."""
    start, last = np.uint64(peptides.start[entry]), np.uint64(peptides.length[entry] - 1)
    n_end, c_end = ends_of(peptides.flags[entry])
    inner, total = packed[INNER], packed[np.uint64(n_end), residues[start]]
    for index in range(np.uint64(1), last):
        sums[index] = total
        total += inner[residues[start + index]]
    sums[last] = total
    total += packed[np.uint64(c_end), residues[start + last]]
    sums[last + np.uint64(1)] = total
    return total >> _SITE_SHIFT & 0xFFFF, total >> _OTHER_SITE_SHIFT


@inline
def plain_score(scan: OneScan, sums: I64, length: int) -> int:
    """The higher score of an unmodified peptide and of the decoy that swaps the halves of its inner residues."""
    total, middle = sums[length], 1 + (length - 2 >> 1)
    # The decoy's bonds are the target's, moved by the mass of the half that has changed sides.
    forward, backward = sums[length - 1] - sums[middle], sums[1] - sums[middle]
    target = decoy = _bond(scan, sums[length - 1], total)
    for bond in range(1, length - 1):
        cell = sums[np.uint64(bond)]
        target += _bond(scan, cell, total)
        decoy += _bond(scan, cell + (forward if bond < middle else backward), total)
    return max(target, decoy)


@inline
def labile_score(scan: OneScan, sums: I64, length: int) -> int:
    """The same for a peptide with the labile modification on whichever site scores best."""
    total, best = sums[length] & _CELLS, _RULED_OUT
    for second in (1, 1 + (length - 2 >> 1)):
        # The score so far with the modification still to come, and the best with the modification passed.
        before, after, cell, index = 0, _RULED_OUT, 0, 0
        for _ in range(length - 1):
            residue = sums[np.uint64(index + 1)] - sums[np.uint64(index)]
            index = (index + 1 if index < length - 2 else 1) if index else second
            cell += residue & _CELLS
            after = max(after, before if residue > _CELLS else _RULED_OUT)
            misses = _misses(scan, cell, total)
            before += (
                scan.prefix_gain[np.uint64(cell)] + _forms(scan, scan.suffix_gain, total - cell) - misses
            )
            after += scan.suffix_gain[np.uint64(total - cell)] + _forms(scan, scan.prefix_gain, cell) - misses
        best = max(best, after, before if sums[length] - sums[length - 1] > _CELLS else _RULED_OUT)
    return best


@inline
def _bond(scan: OneScan, cell: int, total: int) -> int:
    gains = np.int64(scan.prefix_gain[np.uint64(cell)]) + scan.suffix_gain[np.uint64(total - cell)]
    return int(gains - _misses(scan, cell, total))


@inline
def _misses(scan: OneScan, cell: int, total: int) -> int:
    shift = scan.block_shift & 63
    return int(
        scan.prefix_miss[np.uint64(cell >> shift)] + scan.suffix_miss[np.uint64(total - cell >> shift)]
    )


@inline
def _forms(scan: OneScan, gain: U8, cell: int) -> int:
    score = 0
    # A loop of a constant length is unrolled, which is quicker than vectorising two or three forms.
    for form in range(MAX_NEUTRAL_LOSSES):
        if form < len(scan.form_cost):
            score += max(gain[np.uint64(max(cell + scan.form_shift[form], 0))] - scan.form_cost[form], 0)
    return score


def blank_fragment_scores(arrays: ScoringArrays, variants: VariantTable) -> I16:
    """(sides, labile sets, cells), with no cells if the search would not gain by them."""
    sets = len(arrays.labile_sets.mass_da)
    pays = (
        variants.combination_count.max() >= _FEWEST_TO_LIST
        and sets * arrays.grid.cells_per_da <= _MOST_LISTED_PER_DA
    )
    return np.zeros((2, sets, arrays.ladders.gain.shape[-1] if pays else 0), np.int16)


@lean
def fill_fragment_scores(
    arrays: ScoringArrays, precursor: int, cell_count: int, path: Path, scores: I16
) -> bool:
    """Give each fragment its gains in all its forms, less its miss. False if this precursor cannot be scored so."""
    if not (scores.shape[2] and _is_lone(arrays, precursor)):
        return False
    hypothesis = arrays.hypotheses.offsets[arrays.hypotheses.scan_offsets[precursor]]
    gain, miss = arrays.ladders.gain[0], arrays.ladders.miss[0]
    for labile_set in range(scores.shape[1]):
        form_count = set_forms(arrays, hypothesis, 0, labile_set, False, path)
        for side in range(2):
            for cell in range(cell_count):
                score = -np.int64(miss[side, cell >> arrays.grid.block_shift])
                for form in range(form_count):
                    at = min(max(cell + path.form_shift[form], 0), scores.shape[2] - 1)
                    score += max(gain[path.form_channel[form], side, at] - path.form_cost[form], 0)
                scores[side, labile_set, cell] = score
    return True


@inline
def summed_fragment_scores(scores: I16, add_to_set: I64, path: Path, length: int) -> tuple[int, int]:
    """The score of the peptide in `path`, and its labile set."""
    prefix = suffix = prefix_set = suffix_set = score = 0
    for bond in range(length - 1):
        first, last = np.uint64(bond), np.uint64(length - 1 - bond)
        prefix, prefix_set = (
            prefix + path.step[first],
            add_to_set[np.uint64(prefix_set), np.uint64(path.labile[first])],
        )
        suffix, suffix_set = (
            suffix + path.step[last],
            add_to_set[np.uint64(suffix_set), np.uint64(path.labile[last])],
        )
        score += scores[PREFIX, np.uint64(prefix_set), np.uint64(prefix)]
        score += scores[SUFFIX, np.uint64(suffix_set), np.uint64(suffix)]
    return score, add_to_set[prefix_set, path.labile[length - 1]]
