import numpy as np
import polars as pl

from pepchord.chemistry.masses import mz_of
from pepchord.learning.adaptation import FOLDS, training_set
from pepchord.spectra.folds import fold_of, outside_fold, sequence_folds


def precursors(charges, count=300):
    """The same peptides at each charge, some picked at their second isotope."""
    rng = np.random.default_rng(0)
    mass_da = np.tile(rng.uniform(800, 3500, count), len(charges)) + (rng.random(count * len(charges)) < 0.2)
    return pl.DataFrame(
        {
            "sequence": [f"PEPTIDE{number}" for number in range(count)] * len(charges),
            "mass_da": mass_da,
            "precursor_mz": mz_of(mass_da, np.repeat(charges, count)),
        }
    )


def test_the_charge_states_of_a_peptide_mostly_share_a_fold_and_the_folds_are_even():
    table = precursors([1, 2, 3, 4]).with_columns(fold=fold_of(3))
    assert (table.group_by("sequence").agg(pl.col("fold").n_unique())["fold"] == 1).mean() > 0.9
    assert table["fold"].value_counts()["count"].min() > 0.27 * table.height


def test_no_charge_state_of_a_held_out_peptide_is_trained_on():
    table = precursors([2, 3, 5])
    for fold in range(3):
        training = outside_fold(table, table, fold, 3)
        assert not set(training["sequence"]) & set(table.filter(fold_of(3) == fold)["sequence"])
        assert training.height > 0.35 * table.height


def test_adaptation_leaves_out_the_modified_forms_of_a_held_out_sequence():
    plain = precursors([2])
    oxidised = plain.with_columns(pl.col("mass_da") + 16, pl.col("precursor_mz") + 8)
    table = pl.concat([plain, oxidised])
    training = training_set(table, table, 0)
    assert training.height > 200
    assert not set(training["sequence"]) & set(table.filter(fold_of(FOLDS) == 0)["sequence"])


def test_a_sequence_shares_its_fold_with_its_decoy_whatever_else_is_in_the_table():
    rng = np.random.default_rng(1)
    targets = ["".join(rng.choice(list("ADEFGIKLNPSTVY"), rng.integers(6, 30))) for _ in range(1000)]
    folds = sequence_folds(pl.Series(targets), 5)
    decoys = [text[::-1].replace("I", "L") for text in targets[:20]]
    assert sequence_folds(pl.Series(decoys), 5).tolist() == folds[:20].tolist()
    assert np.bincount(folds).min() > 160
