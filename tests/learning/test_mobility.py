import numpy as np

from pepchord.learning.mobility import mobility_log_ratio

COUNT = 900


def log_ratios(is_informative, changed=None):
    """A third of the matches are wrong, and have the mobility of another peptide of their mass and charge."""
    rng = np.random.default_rng(0)
    charge, mass_da = rng.integers(2, 4, COUNT), rng.uniform(1000, 2500, COUNT)
    composition, other = rng.poisson(1.0, (2, COUNT, 6)).astype(np.float32)
    is_wrong, is_held_out = np.arange(COUNT) % 3 == 0, np.arange(COUNT) >= 700
    true = np.where(is_wrong[:, None] | (not is_informative), other, composition)
    mobility = (
        (mass_da / 1500) ** 0.6
        * 2
        / charge
        * np.exp(true @ np.linspace(-0.02, 0.02, 6) + rng.normal(0, 0.005, COUNT))
    )
    mobility[5] = np.nan
    if changed is not None:
        mobility[changed] *= 1.2
    ions = np.column_stack([mobility, charge, mass_da]).astype(np.float32)
    ratio = mobility_log_ratio(
        ions, composition, np.arange(COUNT), ~is_wrong & ~is_held_out, is_wrong & ~is_held_out
    )
    return ratio, ratio[is_held_out & ~is_wrong].mean() - ratio[is_held_out & is_wrong].mean()


def test_mobility_parts_right_from_wrong_only_where_the_composition_predicts_it():
    ratio, gap = log_ratios(True)
    assert gap > 1.5 and ratio[5] == 0
    assert abs(log_ratios(False)[1]) < 0.1


def test_a_held_out_match_changes_no_other_and_loses_by_an_unlikely_mobility():
    before, after = log_ratios(True)[0], log_ratios(True, changed=800)[0]
    assert np.flatnonzero(before != after).tolist() == [800] and after[800] < -2
