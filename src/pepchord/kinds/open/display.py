"""What the report says of the mass shifts of an open search."""

import numpy as np
import polars as pl

from pepchord.kinds.display import Display, Section
from pepchord.kinds.open.shift_peaks import ShiftClass
from pepchord.results import Results


def shift_display(results: Results) -> Display:
    is_accepted = ~pl.col("is_decoy") & (pl.col("q_value") <= results.settings.fdr)
    accepted = results.lazy("psms").filter(is_accepted).select("fdr_class", "mass_shift_da").collect()
    common, rare = (
        accepted.filter(fdr_class=each.value).height for each in (ShiftClass.COMMON, ShiftClass.RARE)
    )
    text = (
        f"Of the {accepted.height:,} accepted first matches, {common:,} have a common shift and {rare:,} a rare one. "
        "Each class has an error rate of its own. A name in the table of shifts says only that the mass fits."
    )
    shift_da = accepted["mass_shift_da"].drop_nulls().to_numpy()
    # Shifts crowd around whole daltons, so those are the middles of the bins.
    edges = np.arange(np.rint(shift_da.min(initial=0)) - 5.5, np.rint(shift_da.max(initial=0)) + 6)
    section = Section("Mass shifts", text, "Mass shift (Da)", shift_da, edges)
    return Display(sections=[section], main_columns={"psms": ["mass_shift_da"]})
