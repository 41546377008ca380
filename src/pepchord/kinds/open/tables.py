"""shifts.tsv: the peaks of the accepted mass shifts, where each sits, and what it may be."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import PROTEIN_END
from pepchord.database.places import INNER
from pepchord.database.proteome import Proteome
from pepchord.kinds.open.declarations import SHIFTS
from pepchord.kinds.open.shift_names import unimod_names
from pepchord.kinds.open.shift_peaks import PEAK_TAIL, peak_numbers, peak_width_da
from pepchord.results.lazy import beside
from pepchord.results.matches import peptides_in

_PASSES = pl.col("q_value") <= 0.01
_IS_SHIFTED = pl.col("usual_error_da").is_not_null()
_DESCRIBING = (
    *("sequence", "modifications", "places", "length", "fdr_class"),
    *("mass_shift_da", "shift_position", "shift_probability", "peak_da", "usual_error_da"),
)
_MOST_EXTRA_RESIDUES = 5
# A shift that stands for residues at one end of the peptide is placed at most this far from that end.
_NEAR_END = 3
_WRONG_PRECURSOR_DA = 6.0
# A residue is preferred if it has this share of a shift's sites, and this many times its share of the sequences.
_LEAST_SHARE, _LEAST_ENRICHMENT = 0.05, 1.5
_SHIFT, _POSITION = pl.col("mass_shift_da"), pl.col("shift_position")


def with_peak_masses(matches: pl.LazyFrame) -> pl.LazyFrame:
    """Give each shifted match the mass of its peak as `shift_modification_da`, so that those of one peptide agree.

    Decoys make peaks and join them just as targets do. Otherwise only targets would merge into peptides, and the
    peptides' error rate would be wrong.
    """
    accepted = matches.filter(_IS_SHIFTED, _PASSES).select(_SHIFT, "usual_error_da").collect()
    width_da = peak_width_da(accepted)
    peaks = accepted.group_by(peak=pl.Series(peak_numbers(accepted["mass_shift_da"].to_numpy(), width_da)))
    centres = peaks.agg(_SHIFT.median()).select(centre_da=_SHIFT).sort("centre_da")
    shifts = matches.select(shift_da=pl.when(_IS_SHIFTED).then(_SHIFT)).collect().with_row_index("match")
    nearest = shifts.drop_nulls().sort("shift_da")
    nearest = nearest.join_asof(
        centres, left_on="shift_da", right_on="centre_da", strategy="nearest", tolerance=PEAK_TAIL * width_da
    )
    nearest = nearest.select("match", peak_da=pl.coalesce("centre_da", "shift_da").round(4))
    peak_da = shifts.join(nearest, on="match", how="left", maintain_order="left").select("peak_da")
    # Another kind may have described its own shifts already.
    return beside(matches, peak_da).with_columns(
        shift_modification_da=pl.coalesce("peak_da", pl.col("^shift_modification_da$"))
    )


def shifts_of(psms: pl.LazyFrame, proteome: Proteome) -> pl.DataFrame:
    """A row for each peak of the accepted targets' shifts, tallest first."""
    accepted = psms.filter(_IS_SHIFTED, _PASSES, ~pl.col("is_decoy")).select(_DESCRIBING).collect()
    width_da = peak_width_da(accepted)
    peaks = [_describe_peak(part, proteome, width_da) for part in accepted.partition_by("peak_da")]
    shifts = pl.DataFrame(peaks, SHIFTS.schema).sort(-pl.col("matches"), "mass_shift_da")
    return _with_isotope_copies(shifts, width_da)


def _describe_peak(matches: pl.DataFrame, proteome: Proteome, width_da: float) -> dict[str, object]:
    shift_da = float(np.median(matches["mass_shift_da"].to_numpy()))
    # The median of many matches is more accurate than any one, down to the error of the calibration.
    width_da *= max(matches.height**-0.5, 0.5)
    placed = matches.drop_nulls("shift_position")
    fallen_off_share = 1 - placed.height / matches.height
    residues = _preferred_residues(placed) if fallen_off_share <= 0.5 else {}
    n_terminal_share = (placed["shift_position"] == 1).sum() / matches.height
    sites = [*residues, *["N-term"] * (n_terminal_share >= 0.3)]
    names = unimod_names(shift_da, width_da, sites)
    by_match = [
        _cleavage(proteome, places, length, position, shift_da, width_da)
        for places, length, position in matches.select("places", "length", "shift_position").iter_rows()
    ]
    cleavages = Counter(each for each in by_match if each)
    carried = [
        each
        for _, each in peptides_in(matches.head(1))[0].modifications
        if each.mass_da != matches["peak_da"][0]
    ]
    isotopes = round(shift_da / ISOTOPE_STEP_DA)
    if fallen_off_share > 0.5 and abs(shift_da) <= _WRONG_PRECURSOR_DA:
        is_isotope = isotopes != 0 and abs(shift_da - isotopes * ISOTOPE_STEP_DA) <= width_da
        explanation, names = "isotope error" if is_isotope else "wrong precursor", []
    elif cleavages.total() > matches.height / 2:
        explanation, names = cleavages.most_common(1)[0][0], []
    elif missing := [each.name for each in carried if abs(shift_da + each.mass_da) <= width_da]:
        explanation, names = f"no {missing[0]}", []
    else:
        explanation = "modification" if names else "unknown"
    return {
        "mass_shift_da": shift_da,
        "spread_da": matches["mass_shift_da"].std(),
        "matches": matches.height,
        "sequences": matches["sequence"].n_unique(),
        "fdr_class": matches["fdr_class"].mode().min(),
        "explanation": explanation,
        "unimod": names,
        "residues": [f"{residue} {share:.0%}" for residue, share in residues.items()],
        "n_terminal_share": n_terminal_share,
        "fallen_off_share": fallen_off_share,
    }


def _with_isotope_copies(shifts: pl.DataFrame, width_da: float) -> pl.DataFrame:
    """Explain peaks that lie an isotope or two above a taller one. Fragments cannot, if the shift falls off."""
    shift_da, explanations = shifts["mass_shift_da"].to_numpy(), shifts["explanation"].to_list()
    may_be_copy = (shifts["fallen_off_share"] > 0.5) & shifts["explanation"].is_in(
        ["unknown", "modification"]
    )
    counts, is_copy = shifts["matches"].to_numpy(), np.zeros(shifts.height, np.bool_)
    for row in may_be_copy.arg_true():
        gap_da = shift_da[row] - shift_da[:, None] - np.array([1, 2]) * ISOTOPE_STEP_DA
        parents = np.flatnonzero((np.abs(gap_da) <= width_da).any(axis=1) & (counts > counts[row]) & ~is_copy)
        if len(parents):
            explanations[row], is_copy[row] = f"isotope error of {shift_da[parents[0]]:+.3f}", True
    return shifts.with_columns(
        explanation=pl.Series(explanations, dtype=pl.String),
        unimod=pl.when(pl.Series(is_copy)).then([]).otherwise("unimod"),
    )


def _preferred_residues(placed: pl.DataFrame) -> dict[str, float]:
    """The residues that carry a shift more often than chance would have it, with their shares, most first.

    A match counts by the probability of its position, so that those which cannot place the shift count little.
    """
    carried: dict[str, float] = {}
    for sequence, position, probability in placed.select(
        "sequence", _POSITION, "shift_probability"
    ).iter_rows():
        carried[sequence[position - 1]] = carried.get(sequence[position - 1], 0.0) + probability
    residues = "".join(placed["sequence"])
    shares = {residue: weight / sum(carried.values()) for residue, weight in carried.items()}
    return {
        residue: share
        for residue, share in sorted(shares.items(), key=lambda item: (-item[1], item[0]))
        if share >= max(_LEAST_SHARE, _LEAST_ENRICHMENT * residues.count(residue) / len(residues))
    }


def _cleavage(
    proteome: Proteome,
    places: Sequence[int],
    length: int,
    position: int | None,
    shift_da: float,
    width_da: float,
) -> str | None:
    """Whether the shift is residues of the protein that the peptide has more, or less, at one of its ends."""
    residues, residue_da = proteome.residues, proteome.variants.table.fixed_da[INNER]
    for start in places:
        for end, outwards, distance in (
            (start, -1, (position or 1) - 1),
            (start + length, 1, length - (position or length)),
        ):
            step, moved_da = outwards if shift_da > 0 else -outwards, 0.0
            for _ in range(_MOST_EXTRA_RESIDUES if distance <= _NEAR_END else 0):
                code = residues[min(end, end + step)]
                if code == PROTEIN_END:
                    break
                end, moved_da = end + step, moved_da + residue_da[code]
                if abs(moved_da - abs(shift_da)) <= width_da:
                    is_cut = proteome.digestion.cuts[residues[end - 1], residues[end]]
                    return "missed cleavage" if is_cut else "other cleavage"
    return None
