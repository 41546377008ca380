"""A scan that agrees with a match must not lower its score.

A p-value cannot fall below the probability of the peptide itself, and it pays for every choice of what a further scan
shows. So once a good MS2 is near that floor, a partner that confirms the peptide makes the p-value worse. The p-value
stays as it is, since it must be valid. The match is instead ranked as its best MS2 would be alone, and a little higher.
"""

import numpy as np
import polars as pl

from pepchord.learning.rescoring import shipped_log_odds
from pepchord.results.matches import MATCH_FEATURES
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import explain
from pepchord.search.searcher import Searcher
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import p_values
from pepchord.spectra.peaks import Spectra

# A lone scan has no value for these, so they stay the group's.
_OF_THE_GROUP = ("bonds_seen_by_two_scans", "weakest_scan_bits")
_OF_A_SCAN = [name for name in MATCH_FEATURES if name not in _OF_THE_GROUP]


def with_partners_credited(
    matches: pl.DataFrame, spectra: Spectra, peptides: PeptideBatch, searcher: Searcher, null: NullModel
) -> pl.DataFrame:
    """Where the other scans of a group agree with its best MS2, give it `confirmed_e_value` and the better features.

    Each match is a precursor of `spectra`, and a row of `peptides`. Scans agree if their bits add up to more than 0.
    """
    if spectra.group_scans.height == matches.height:
        return matches
    bits = pl.col("bits")
    best_scans = (
        spectra.group_scans.with_columns(bits=matches["scan_bits"].explode())
        .with_columns(partner_bits=bits.sum().over("precursor") - bits)
        .filter(level=2)
        .sort("precursor", -bits, maintain_order=True)
        .unique("precursor", keep="first", maintain_order=True)
        .filter(bits > 0, pl.col("partner_bits") > 0)
    )
    if best_scans.is_empty():
        return matches
    rows, each = best_scans["precursor"].to_numpy(), np.arange(best_scans.height)
    alone = searcher.scorer.prepare(
        Spectra(matches[rows], best_scans.with_columns(precursor=each), spectra.peaks)
    )
    peptides = peptides.take(rows)._replace(precursor=each)

    trials = (matches["e_value"] / matches["p_value"]).to_numpy()[rows]
    # Agreement is worth at most a factor of two here. Where it is worth more, the group's own E-value shows that.
    credit = 2 - 0.5 ** best_scans["partner_bits"].to_numpy()
    e_value = p_values(alone, peptides, null) * trials / credit
    features = match_features(
        alone, searcher.scorer.models, peptides, explain(alone, peptides), searcher.networks
    )
    of_one = pl.DataFrame(features, MATCH_FEATURES, orient="row").select(_OF_A_SCAN).cast(pl.Float32)
    is_better = shipped_log_odds(matches[rows].with_columns(of_one)) > shipped_log_odds(matches[rows])
    return matches.with_columns(
        matches["confirmed_e_value"].clone().scatter(rows, e_value),
        *(
            matches[name].clone().scatter(rows[is_better], of_one[name].filter(is_better))
            for name in _OF_A_SCAN
        ),
    )
