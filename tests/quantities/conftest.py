import numpy as np
import polars as pl
import pytest

from pepchord.api import quantify


class Tables:
    """Studies of 200 proteins with four ions each. The first 50 proteins are twice as high in the condition B."""

    PROTEINS, CHANGED = 200, 50

    def __init__(self, folder):
        self.folder, self.rng = folder, np.random.default_rng(0)
        self.protein = np.repeat(np.arange(self.PROTEINS), 4)
        self.response = self.rng.normal(20, 1.5, len(self.protein))
        self.levels, self.rows = {}, []

    def add(self, run, sample, condition="", channel="", shift=0.0, noise=0.1, **columns):
        """`shift` is in log2, for all ions or for each. An ion whose shift is NaN is missing."""
        if sample not in self.levels:
            is_up = (np.arange(self.PROTEINS) < self.CHANGED) & (condition == "B")
            self.levels[sample] = self.rng.normal(0, 0.15, self.PROTEINS) + is_up
        logs = (
            self.response
            + self.levels[sample][self.protein]
            + shift
            + self.rng.normal(0, noise, len(self.protein))
        )
        rows = pl.DataFrame({"ProteinName": self.protein, "Intensity": 2**logs}).fill_nan(None)
        described = {
            "Run": run,
            "BioReplicate": sample,
            "Condition": condition,
            "Channel": channel,
            **columns,
        }
        self.rows.append(
            rows.with_columns(
                *(pl.lit(str(value)).alias(name) for name, value in described.items()),
                ProteinName=pl.format("P{}", "ProteinName"),
                PeptideSequence=pl.format("PEPTIDE{}K", pl.int_range(pl.len())),
            )
        )

    def by_protein(self, sd):
        return self.rng.normal(0, sd, self.PROTEINS)[self.protein]

    def write(self):
        pl.concat(self.rows).write_csv(self.folder / "table.csv")
        return self.folder / "table.csv"

    def quantify(self, *arguments, **options):
        return quantify(self.write(), *arguments, **options)

    def check(self, results, least_calls=45):
        """The ratios are right, most changes are called, and the unchanged proteins have honest p-values."""
        tests = results.comparisons.with_columns(
            number=pl.col("proteins").list.first().str.slice(1).cast(int)
        )
        changed, unchanged = (
            tests.filter((pl.col("number") < self.CHANGED) == side) for side in (True, False)
        )
        assert changed["log2_ratio"].median() == pytest.approx(1, abs=0.1)
        assert unchanged["log2_ratio"].median() == pytest.approx(0, abs=0.06)
        assert (changed["q_value"] <= 0.05).sum() >= least_calls
        assert (unchanged["p_value"] <= 0.05).mean() <= 0.1
        return tests


@pytest.fixture
def tables(tmp_path):
    return Tables(tmp_path)
