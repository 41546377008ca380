"""Another engine's matches as candidates, with a scorer and a null model that suit them."""

from collections import Counter

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA, RESIDUE_DA, STANDARD_RESIDUES
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, N_TERMINUS, Peptide
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.variants import VARIABLE_BITS
from pepchord.errors import InputError
from pepchord.models.ion_models import Models
from pepchord.results.matches import chains_of, peptides_in
from pepchord.scoring.peptide_batch import batch_of, labiles_in
from pepchord.scoring.scorer import Scorer
from pepchord.search.space import SearchSpace
from pepchord.significance.null_model import NullModel
from pepchord.spectra.run import Run

_MOST_LABILE, _MOST_LABILE_SETS = 3, 5000
_HIGHEST_CHARGE = 12
_LIGHTEST_RESIDUE_DA = 34.0
_NULL_SAMPLE, _NULL_MASSES, _LEAST_SHARE = 20_000, 60, 1e-3


def usable_candidates(
    identifications: pl.DataFrame, run: Run, uses_ms3: bool
) -> tuple[pl.DataFrame, dict[str, int]]:
    """The matches that can be scored, and how many others there are, by reason."""
    texts = identifications["peptide"].drop_nulls().unique()
    forms = {text: peptide for text in texts if (peptide := scorable(Peptide.parse(text)))}
    matches = identifications.select(
        *("row", "charge", "precursor_mz", "proteins", "is_decoy"),
        *(pl.col(name).alias(f"engine_{name}") for name in ("rank", "score", "e_value", "probability")),
        *(pl.lit(run.scans[name]).gather(pl.col("row")).alias(name) for name in ("group", "level")),
        peptide=pl.col("peptide").replace_strict(
            {text: str(peptide) for text, peptide in forms.items()}, default=None, return_dtype=pl.String
        ),
        mass_da=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"),
        run=pl.lit(run.name),
    )
    faults = {
        "scan not found": pl.col("row").is_null(),
        "scan skipped": pl.col("group").is_null(),
        "match of an MS3 scan": (pl.col("level") > 2) & (not uses_ms3),
        "unknown residue or modification, or too short or long": pl.col("peptide").is_null(),
        "no charge, or too high": ~pl.col("charge").fill_null(0).is_between(1, _HIGHEST_CHARGE),
    }
    fault = matches.select(
        pl.coalesce(pl.when(test).then(pl.lit(name)) for name, test in faults.items())
    ).to_series()
    usable = matches.filter(fault.is_null())
    left_out = dict(Counter(fault.drop_nulls()))
    if usable.filter(level=2).is_empty():
        reasons = "".join(f"; {count} left out ({reason})" for reason, count in left_out.items())
        remedy = (
            "Give the results of the MS2 scans too. To rescore MS3 scans as peptides, give only their file."
        )
        raise InputError(f"The results hold no usable match of an MS2 scan{reasons}", remedy, run.path)
    by_text = {str(peptide): peptide for peptide in forms.values()}
    chains = chains_of([by_text[text] for text in usable["peptide"]])
    return usable.with_columns(chains), left_out


def scorable(peptide: Peptide) -> Peptide | None:
    """Some engines write a clipped methionine as a residue with a modification that cancels it."""
    first_da = peptide.residue_masses_da()[0]
    if any(index == 0 and each.name.startswith("Met-loss") for index, each in peptide.modifications):
        left = ((N_TERMINUS, Modification(f"{first_da:+.5f}", first_da)),) if abs(first_da) > 0.01 else ()
        rest = tuple((index - 1, each) for index, each in peptide.modifications if index > 0)
        peptide = Peptide(peptide.sequence[1:], left + rest) if peptide.sequence[1:] else peptide
    fits = 2 < len(peptide.sequence) <= MAX_PEPTIDE_LENGTH and peptide.mass_da < HEAVIEST_DA
    return peptide if fits and peptide.residue_masses_da().min() >= _LIGHTEST_RESIDUE_DA else None


def scorer_and_null(candidates: pl.DataFrame, models: Models) -> tuple[Scorer, NullModel]:
    """Random peptides have the residues of the candidates, targets and decoys alike."""
    peptides = peptides_in(candidates.unique("peptide").sort("peptide"))
    labiles = labiles_in(peptides)
    most = max(
        (count for count in range(2, _MOST_LABILE + 1) if len(labiles) ** count <= _MOST_LABILE_SETS),
        default=1,
    )
    sample = peptides[:: len(peptides) // _NULL_SAMPLE + 1]
    batch = batch_of(sample, np.zeros(len(sample), np.int64), labiles, most)
    place, last = np.arange(MAX_PEPTIDE_LENGTH), batch.length[:, None] - 1
    alphabets = []
    for is_there in (place == 0, (place > 0) & (place < last), place == last):
        masses_da = batch.residue_da[np.broadcast_to(is_there, batch.residue_da.shape)].round(4)
        alphabet = Counter(dict(Counter(masses_da.tolist()).most_common(_NULL_MASSES)))
        alphabet.update(
            {round(RESIDUE_DA[code], 4): 1 + _LEAST_SHARE * len(masses_da) for code in STANDARD_RESIDUES}
        )
        alphabets.append(alphabet)
    return Scorer(models, labiles, most), NullModel(*alphabets)


def scorer_and_null_for(peptide: Peptide, space: SearchSpace, models: Models) -> tuple[Scorer, NullModel]:
    """Those of a search, widened where the peptide has a modification or a residue that the search would not try."""
    usual = space.scorer(models)
    # A modification that the search knows keeps the search's own losses.
    own = [new for new in labiles_in([peptide]) if all(new.mass_da != old.mass_da for old in usual.labiles)]
    labiles = (*usual.labiles, *own)
    carried = batch_of([peptide], np.zeros(1, np.int64), labiles, MAX_PEPTIDE_LENGTH)
    scorer = Scorer(models, labiles, max(usual.most, int((carried.labile > 0).sum())))
    first_da, *inner_da, last_da = carried.residue_da[0, : len(peptide.sequence)].tolist()
    return scorer, space.null.with_residues(
        [first_da], inner_da, [last_da], 2**-VARIABLE_BITS / len(STANDARD_RESIDUES)
    )
