"""Ratios and calls on real tables whose truth is known, beside directLFQ's with limma's test.

Run `python -m benchmarks.comparisons DATA FOLDER [PYTHON]`, where PYTHON has directlfq. limma needs Rscript.
"""

import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
from scipy.cluster.hierarchy import fcluster, linkage

from benchmarks import real_tables
from benchmarks.peers.measure import measure
from pepchord.api import quantify
from pepchord.quantities.comparisons import benjamini_hochberg, moderated
from pepchord.quantities.linear_models import fit_linear_models
from pepchord.results import Results

_PEERS = Path(__file__).parent / "peers"
_SPECIES = pl.col("protein").str.extract("_([A-Za-z]+)$").alias("species")
_IS_CALLED = pl.col("q_value") <= 0.05


def quantified(table: pl.DataFrame, folder: Path, **options: object) -> Results:
    table.write_csv(folder / "table.tsv", separator="\t")
    return quantify(folder / "table.tsv", **options)


def by_protein(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(protein=pl.col("proteins").list.join(";"))


def limma(
    folder: Path, logs: np.ndarray, model: np.ndarray, *weights_and_covariate: np.ndarray
) -> pl.DataFrame:
    paths = [folder / f"limma-{number}.tsv" for number in range(2 + len(weights_and_covariate))]
    for path, values in zip(paths, (logs, model, *weights_and_covariate), strict=True):
        np.savetxt(path, values, delimiter="\t")
    subprocess.run(["Rscript", _PEERS / "limma.R", *paths[:2], folder / "limma.tsv", *paths[2:]], check=True)
    tests = pl.read_csv(folder / "limma.tsv", separator="\t")
    return tests.with_columns(q_value=benjamini_hochberg(tests["p_value"].to_numpy())).fill_nan(None)


def describe_spike(name: str, tests: pl.DataFrame, truth: dict[str, float]) -> None:
    """`truth` has the log2 ratio of each species. A true call must have the right sign."""
    tests = tests.with_columns(_SPECIES).filter(pl.col("species").is_in(truth))
    tests = tests.with_columns(truth=pl.col("species").replace_strict(truth, return_dtype=pl.Float64))
    medians = [f"{species} {tests.filter(species=species)['log2_ratio'].median():.3f}" for species in truth]
    called = tests.filter(_IS_CALLED)
    false, true = (called["truth"] == 0).sum(), (called["truth"] * called["log2_ratio"] > 0).sum()
    print(
        f"{name}: medians {', '.join(medians)}; median absolute error "
        f"{(tests['log2_ratio'] - tests['truth']).abs().median():.3f}; {true:,} true calls at 5%, "
        f"and {false:,} of {called.height:,} ({false / max(called.height, 1):.1%}) are human; "
        f"{(called.filter(pl.col('log2_ratio').abs() > 0.3)['truth'] == 0).mean():.1%} of those beyond 0.3"
    )


def label_free_spike(table: pl.DataFrame, folder: Path, python: str | None) -> None:
    truth = {"HUMAN": 0.0, "YEAST": 1.0, "ECOLI": -2.0}
    results = quantified(table, folder)
    describe_spike("Three species, pepchord", by_protein(results.table("comparisons")), truth)
    samples = results.table("design")["sample"].to_list()
    agreement_with_limma(np.log2(results.table("protein_amounts").select(samples).to_numpy()), folder)
    if python is None:
        return
    ions = table.select(protein="ProteinName", ion=pl.concat_str("ProteinName", "PeptideSequence", "Charge"))
    wide = ions.hstack(table["Run", "Intensity"]).pivot("Run", index=["protein", "ion"], values="Intensity")
    wide.fill_null("0").write_csv(path := folder / "ions.aq_reformat.tsv", separator="\t")
    if not (made := Path(f"{path}.protein_intensities.tsv")).exists():
        print("directLFQ:", measure([python, _PEERS / "directlfq_worker.py", path], folder / "log", 8))
    amounts = pl.read_csv(made, separator="\t")
    logs = np.log2(amounts.select(pl.col(samples).replace(0, None)).to_numpy())
    tests = limma(folder, logs, np.column_stack([np.ones(6), np.repeat([0, 1], 3)]))
    describe_spike("Three species, directLFQ and limma", tests.with_columns(amounts["protein"]), truth)
    table.write_csv(path := folder / "table.tsv", separator="\t")
    command = [sys.executable, "-m", "pepchord", "quantify", path, "--out", folder / "out", "--overwrite"]
    print("pepchord quantify:", measure(command, folder / "log", 8))


def agreement_with_limma(logs: np.ndarray, folder: Path) -> None:
    """Both get the same amounts, weights and covariate, without blocks and with the runs taken for pairs."""
    logs = logs[np.isfinite(logs).sum(axis=1) >= 5]
    weights, covariate = np.random.default_rng(0).uniform(0.5, 2, logs.shape), np.nanmean(logs, axis=1)
    condition = np.repeat([0, 1], 3)
    for name, block in {"no blocks": np.zeros(6, int), "pairs": np.arange(6) % 3}.items():
        fits = fit_linear_models(logs, weights * np.isfinite(logs), condition, [block], [(1, 0)])
        ours = moderated(fits, covariate)
        theirs = limma(
            folder, logs, np.column_stack([np.eye(block.max() + 1)[block], condition]), weights, covariate
        )
        ratios = np.abs(ours.differences[:, 0] - theirs["log2_ratio"].to_numpy()).max()
        p_values = np.abs(ours.p_values[:, 0] / theirs["p_value"].to_numpy() - 1).max()
        print(
            f"Beside limma, {name}: {len(logs):,} log2 ratios agree to {ratios:.0e}, and p-values to {p_values:.0e}"
        )


def reporter_spikes(data: Path, folder: Path) -> None:
    tests = by_protein(quantified(real_tables.ecoli_spike(data), folder, compare="all").table("comparisons"))
    for (condition, reference), rows in tests.group_by("condition", "reference", maintain_order=True):
        truth = {"HUMAN": 0.0, "ECOLI": np.log2(float(condition) / float(reference))}
        describe_spike(f"E. coli spike, {condition} over {reference}", rows, truth)
    for number in (1, 2):
        amounts = by_protein(
            quantified(real_tables.plasma_spike(data, number), folder).table("protein_amounts")
        )
        values = amounts.select("^11.*$").to_numpy()
        background = np.nanmedian(values / values[:, :1], axis=0)
        print(f"Plasma spike {number}, all proteins: {':'.join(f'{ratio:.2f}' for ratio in background)}")
        for protein in ("P13635", "Q61147", "P00450"):
            [own] = values[(amounts["protein"] == protein).to_numpy()]
            print(f"  {protein}: {':'.join(f'{ratio:.2f}' for ratio in own / own.min())}")


def tumour_clusters(table: pl.DataFrame, folder: Path) -> None:
    amounts = quantified(table, folder).table("protein_amounts").select("^W.*$").drop_nulls()
    logs = np.log2(amounts.to_numpy())
    logs -= logs.mean(axis=1, keepdims=True)
    cluster = fcluster(linkage(logs.T, "average"), 2, "maxclust")
    print(f"Two tumours, {len(logs):,} proteins in both plexes; the two clusters are")
    for number in (1, 2):
        print(" ", *np.array(amounts.columns)[cluster == number])


def repeats_against_each_other(name: str, table: pl.DataFrame, folder: Path) -> None:
    """Each condition's samples are parted in up to five ways, and the parts are compared. Nothing should be called."""
    samples = (
        table.select("Condition", "BioReplicate")
        .unique(maintain_order=True)
        .filter(pl.col("Condition") != "Norm")
    )
    rng, called, tested = np.random.default_rng(0), [], 0
    for _, rows in samples.group_by("Condition", maintain_order=True):
        names = rows["BioReplicate"].to_list()
        halves = [half for half in combinations(names, len(names) // 2) if names[0] in half or len(names) % 2]
        for half in rng.permutation(halves)[:5]:
            part = pl.when(pl.col("BioReplicate").is_in(half)).then(pl.lit("one")).otherwise(pl.lit("other"))
            condition = pl.when(pl.col("BioReplicate").is_in(names)).then(part).otherwise("Condition")
            tests = quantified(table.with_columns(Condition=condition), folder, compare="one:other").table(
                "comparisons"
            )
            if tests["p_value"].count():
                called.append(tests.filter(_IS_CALLED).height)
                tested = max(tested, tests["p_value"].count())
    print(f"{name}, repeats against each other: {called} calls of {tested:,} proteins")


def injections_against_each_other(table: pl.DataFrame, folder: Path) -> None:
    """Three repeats cannot be halved, so the first of each mixture are compared with the second, and so on."""
    runs = table.select(run=pl.col("Run").unique(maintain_order=True))
    design = runs.with_columns(condition=pl.col("run").str.tail(1), block=pl.col("run").str.head(1))
    design.write_csv(folder / "design.csv")
    pairs = quantified(table, folder, design=folder / "design.csv", compare="all").summary["amounts"][
        "comparisons"
    ]
    called = [pair["up"] + pair["down"] for pair in pairs]
    print(f"Three species, repeats against each other: {called} calls of {pairs[0]['tested']:,} proteins")


def main(data: Path, folder: Path, python: str | None) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    species, tumours = real_tables.three_species(data), real_tables.two_tumours(data)
    label_free_spike(species, folder, python)
    reporter_spikes(data, folder)
    tumour_clusters(tumours, folder)
    injections_against_each_other(species, folder)
    repeats_against_each_other("E. coli spike", real_tables.ecoli_spike(data), folder)
    repeats_against_each_other("Two tumours", tumours, folder)
    repeats_against_each_other("UPS mixtures", real_tables.ups_mixtures(data), folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] if len(sys.argv) > 3 else None)
