"""The spelling of I and L is chosen once for each peptide, from all the matches, and then applied run by run."""

import polars as pl

from pepchord.database.proteome import Proteome
from pepchord.database.twins import SUPPORTING_Q_VALUE, with_likeliest_spelling
from pepchord.results.lazy import reduced


def respellings_of(matches: pl.LazyFrame, proteome: Proteome) -> pl.DataFrame:
    """The peptides that get a `new_sequence` and `new_places`, by the columns that decide those."""
    key = ["sequence", "places", *["modifications"] * bool(proteome.modifiable_leucines.any())]
    supports = pl.col("q_value") <= SUPPORTING_Q_VALUE
    deciding = matches.select(*key, "length", "q_value", "is_swapped").filter(
        ~pl.col("is_swapped"), supports | (pl.col("places").list.len() > 1)
    )
    distinct = reduced(deciding, lambda part: part.sort("q_value").unique(key, keep="first"))
    likeliest = with_likeliest_spelling(distinct, proteome)
    return distinct.select(
        *key, "is_swapped", new_sequence=likeliest["sequence"], new_places=likeliest["places"]
    ).filter((pl.col("sequence") != pl.col("new_sequence")) | (pl.col("places") != pl.col("new_places")))


def respelt(matches: pl.DataFrame, respellings: pl.DataFrame) -> pl.DataFrame:
    if respellings.is_empty():
        return matches
    key = respellings.drop("new_sequence", "new_places").columns
    numbered = matches.select(key).with_row_index("match")
    changed = numbered.filter(pl.col("sequence").is_in(respellings["sequence"].implode())).join(
        respellings, on=key
    )
    new = numbered.join(
        changed.select("match", "new_sequence", "new_places"), on="match", how="left", maintain_order="left"
    ).select(sequence=pl.coalesce("new_sequence", "sequence"), places=pl.coalesce("new_places", "places"))
    return _with_respelt_sites(matches.with_columns(new), matches["sequence"])


def _with_respelt_sites(matches: pl.DataFrame, as_localised: pl.Series) -> pl.DataFrame:
    """Bring `localised_peptide` into line with sequences in which I and L have been exchanged since."""
    if "localised_peptide" not in matches:
        return matches
    texts = matches["localised_peptide"]
    rows = ((matches["sequence"] != as_localised) & texts.is_not_null()).arg_true()
    changed = pl.Series(
        map(_respelt_proforma, texts.gather(rows), matches["sequence"].gather(rows)), dtype=pl.String
    )
    return matches.with_columns(texts.clone().scatter(rows, changed))


def _respelt_proforma(proforma: str, sequence: str) -> str:
    residues, depth, letters = iter(sequence), 0, []
    for letter in proforma:
        depth += (letter == "[") - (letter == "]")
        letters.append(next(residues) if depth == 0 and letter.isalpha() else letter)
    return "".join(letters)
