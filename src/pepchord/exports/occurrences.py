"""Every place of a match's peptide in its proteins, with the residues that each protein has there."""

import polars as pl

from pepchord.results import Results, every_start
from pepchord.results.matches import proforma_of


def with_every_occurrence(results: Results) -> Results:
    """The results with a protein listed once for each time that it holds the peptide.

    A match whose proteins differ in I and L becomes a row for each spelling, with the proteins that have it.
    """
    psms = results.psms.with_row_index("match")
    places = psms.select("match", "sequence", "is_decoy", *every_start()).explode("proteins", "starts")
    first_flanks = psms.select("match", "proteins", "starts", "flanks").explode(
        "proteins", "starts", "flanks"
    )
    places = places.join(first_flanks, on=["match", "proteins", "starts"], how="left", maintain_order="left")
    spellings, flanks = [], []
    for _, sequence, is_decoy, protein, start, known_flanks in places.iter_rows():
        text, stop = results.protein_sequences[protein][1], start - 1 + len(sequence)
        own = text[start - 1 : stop]
        spellings.append(own if not is_decoy and _folded(own) == _folded(sequence) else sequence)
        flanks.append(
            known_flanks
            or ((text[start - 2 : start - 1] or "-") + (text[stop : stop + 1] or "-")).replace("*", "-")
        )
    spelt = (
        places.with_columns(
            sequence=pl.Series(spellings, dtype=pl.String), flanks=pl.Series(flanks, dtype=pl.String)
        )
        .group_by("match", "sequence", maintain_order=True)
        .agg("proteins", "starts", "flanks")
    )
    matches = results.matches[spelt["match"]].with_columns(spelt["sequence"])
    psms = results.psms[spelt["match"]].with_columns(*spelt.drop("match"), peptide=proforma_of(matches))
    return results.replacing(psms=psms, matches=matches)


def _folded(sequence: str) -> str:
    return sequence.replace("I", "L").replace("J", "L")
