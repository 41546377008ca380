import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.peptides import Peptide
from pepchord.learning.retention import retention_features, retention_log_ratio
from pepchord.models.retention import retention_index
from pepchord.results.matches import chains_of

IS_RIGHT, IS_TRAINING = np.arange(600) < 300, np.arange(600) < 100


def table_of(texts):
    return pl.DataFrame(chains_of([Peptide.parse(text) for text in texts])).with_columns(mass_shift_da=None)


@pytest.fixture(scope="module")
def sequences():
    rng = np.random.default_rng(2)
    return ["".join(rng.choice(list("AGLFSDEKV"), 12)) for _ in range(600)]


def test_the_index_knows_modifications_and_the_order_of_residues():
    plain, oxidised, acetyl, unknown, helix, scrambled = retention_index(
        table_of(
            [
                *("AEMLKSFDR", "AEM[Oxidation]LKSFDR", "AEMLK[Acetyl]SFDR", "AEMLK[+50.0]SFDR"),
                # The first has its leucines on one face of a helix.
                *("SELEKLLEELAK", "LLSEEKEELALK"),
            ]
        )
    )
    assert oxidised < plain - 0.1 and acetyl > plain + 0.1 and unknown == pytest.approx(plain, abs=1e-5)
    assert helix > scrambled + 0.3


def test_an_index_does_not_depend_on_the_other_peptides(sequences):
    alone = [retention_index(table_of([text]))[0] for text in sequences[:5]]
    assert retention_index(table_of(sequences))[:5] == pytest.approx(alone, abs=1e-5)


def test_retention_time_rewards_only_what_it_can_predict(sequences):
    rng, features = np.random.default_rng(2), retention_features(table_of(sequences)).astype(float)
    true_s = np.array([600 + 90 * text.count("L") + 120 * text.count("F") for text in sequences])
    true_s = true_s + rng.normal(0, 20, 600)
    time_s = np.where(IS_RIGHT, true_s, rng.permutation(true_s))
    ratio = retention_log_ratio(features, time_s, IS_TRAINING, ~IS_RIGHT)
    assert ratio[100:300].mean() > 0.8 > 0 > ratio[300:].mean()
    assert np.abs(retention_log_ratio(features, rng.permutation(true_s), IS_TRAINING, ~IS_RIGHT)).mean() < 0.2
    assert not retention_log_ratio(features, np.full(600, np.nan), IS_TRAINING, ~IS_RIGHT).any()


def test_a_short_stretch_of_a_gradient_still_tells_right_from_wrong(sequences):
    rng, features = np.random.default_rng(3), retention_features(table_of(sequences)).astype(float)
    features[IS_RIGHT, 0] = rng.normal(0.3, 0.05, 300)
    ratio = retention_log_ratio(features, rng.uniform(1200, 1260, 600), IS_TRAINING, ~IS_RIGHT)
    assert ratio[100:300].mean() > 1 and ratio[300:].mean() < -1
