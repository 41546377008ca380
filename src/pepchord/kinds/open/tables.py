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
from pepchord.kinds.open.shift_peaks import peak_numbers, peak_width_da
from pepchord.results.matches import MODIFICATION, peptides_in

_Q_VALUE = 0.01
_MOST_EXTRA_RESIDUES = 5
# A shift that stands for residues at one end of the peptide is placed at most this far from that end.
_NEAR_END = 3
_WRONG_PRECURSOR_DA = 6.0
# A residue is preferred if it has this share of a shift's sites, and this many times its share of the sequences.
_LEAST_SHARE, _LEAST_ENRICHMENT = 0.05, 1.5
_SHIFT, _POSITION = pl.col("mass_shift_da"), pl.col("shift_position")


def with_shift_peaks(psms: pl.DataFrame, proteome: Proteome) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The matches, with each placed shift among their modifications and in their mass, and shifts.tsv.

    The modification takes the mass of its peak, so that the matches of one peptide agree. `mass_shift_da` stays.
    """
    psms = psms.with_row_index("match")
    accepted = psms.filter(_SHIFT.is_not_null(), ~pl.col("is_decoy"), pl.col("q_value") <= _Q_VALUE)
    width_da = peak_width_da(accepted)
    accepted = accepted.with_columns(peak=peak_numbers(accepted["mass_shift_da"].to_numpy(), width_da))
    peaks = [_describe_peak(part, proteome, width_da) for part in accepted.partition_by("peak")]
    shifts = pl.DataFrame(peaks, SHIFTS.schema).sort(-pl.col("matches"), "mass_shift_da")
    shifts = _with_isotope_copies(shifts, width_da)

    centres = accepted.select("match", centre_da=_SHIFT.median().over("peak"))
    psms = psms.join(centres, on="match", how="left", maintain_order="left")
    return as_modifications(psms, pl.coalesce("centre_da", _SHIFT).round(4)).drop(
        "match", "centre_da"
    ), shifts


def as_modifications(psms: pl.DataFrame, mass_da: pl.Expr, name: pl.Expr | None = None) -> pl.DataFrame:
    """Add each placed shift to its match's modifications and mass. One that has no `name` is named by its mass."""
    is_placed = _POSITION.is_not_null()
    names = pl.Series(
        [f"{each or 0:+.4f}".rstrip("0").rstrip(".") for each in psms.select(mass_da).to_series()]
    )
    name = pl.coalesce(name, names.cast(pl.String))
    shift = pl.struct(index=_POSITION - 1, mass_da=mass_da, name=name, accession=None).cast(MODIFICATION)
    joined = pl.concat_list("modifications", shift).list.eval(
        pl.element().sort_by(pl.element().struct.field("index"), maintain_order=True)
    )
    return psms.with_columns(
        modifications=pl.when(is_placed).then(joined).otherwise("modifications"),
        peptide_mass_da=pl.col("peptide_mass_da") + pl.when(is_placed).then(mass_da).otherwise(0.0),
    )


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
    carried = [each for _, each in peptides_in(matches.head(1))[0].modifications]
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
