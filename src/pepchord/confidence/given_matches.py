"""Error rates for another engine's matches, which may have no decoys, or may have been filtered."""

import numpy as np
import polars as pl

from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.qvalues import q_values

# A competition lets about as many decoys as wrong targets through, so a file with fewer may be filtered.
_FEWEST_DECOYS = 0.02


def best_with_error_rates(matches: pl.DataFrame, has_decoys: bool) -> pl.DataFrame:
    """The best match of each group, best first. A tie between a target and a decoy goes to the decoy."""
    best = matches.sort("score", "is_decoy", descending=True, maintain_order=True)
    best = best.unique("group", keep="first", maintain_order=True)
    if not has_decoys:
        return best.with_columns(q_value=pl.lit(None, pl.Float64), pep=pl.lit(None, pl.Float64))
    score, is_decoy = best["score"].to_numpy(), best["is_decoy"].to_numpy()
    chance_score = np.median(score[is_decoy]) if is_decoy.any() else score.min()
    return best.with_columns(
        q_value=q_values(score, is_decoy), pep=posterior_error(score - chance_score, is_decoy)
    )


def decoy_notes(best: pl.DataFrame) -> list[str]:
    if best["q_value"].has_nulls():
        return [
            "The results hold no decoys, so no q-value or PEP can be given. For those, search with decoys."
        ]
    if (count := best["is_decoy"].sum()) < _FEWEST_DECOYS * best.height:
        return [
            f"Only {count} of {best.height} best matches are decoys. If the results were filtered, the q-values "
            "may be too low: rescore all of the engine's matches."
        ]
    return []
