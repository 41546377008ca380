"""Real spectra against the proteomes of distant organisms: alone, as wrong databases, and as traps."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.stats import false_discovery_control
from threadpoolctl import threadpool_limits

from benchmarks.error_rates import CLAIMS, mean_and_error, real_runs
from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.confidence.entrapment import is_entrapment
from pepchord.confidence.qvalues import q_values, q_values_of
from pepchord.formats.fasta import DECOY_PREFIX, read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.learning.rescoring import shipped_weights
from pepchord.pipeline.search import search_runs
from pepchord.results import Results
from pepchord.settings import Settings

# A proteome is distant if it is of another domain of life. The albumin sample is an exception: it holds proteins
# of E. coli (DegP matches twice at E <= 1e-5), and its own database holds Sorangium.
_FOR_BACTERIA = ("pyrococcus", "yeast", "human")
_FOR_EUKARYOTES = ("pyrococcus", "shewanella", "ecoli", "sorangium")
_DISTANT = {
    "ecoli": _FOR_BACTERIA,
    "shewanella": _FOR_BACTERIA,
    "yeast": _FOR_EUKARYOTES,
    "human": _FOR_EUKARYOTES,
    "standards-and-sorangium": ("pyrococcus", "shewanella"),
}
_PIECE_RESIDUES = 450_000
# A shorter peptide is often in a large proteome by chance.
_CONSERVED_LENGTH = 8
_TOP_COUNTS = (10, 30, 300)
_BALANCE_Q_VALUES = (0.01, 0.05, 0.2, 1.0)


class Sample(NamedTuple):
    """`proteins` are those that it may hold, common contaminants included."""

    name: str
    spectra: Sequence[Path]
    options: dict[str, Any]
    proteins: dict[str, str]
    distant: tuple[str, ...]

    def searcher(self, threads: int, **more: bool) -> Callable[[dict[str, str]], Results]:
        """Searches these spectra, which are read once, against any proteins."""
        options = self.options | more
        settings = Settings.from_mapping(options)
        runs = load_runs(self.spectra, settings, ms1=settings.ms1)
        return lambda proteins: search_runs(runs, settings, Database(proteins, threads, **options).workers)


@cache
def proteome(data: Path, name: str) -> dict[str, str]:
    if name == "sorangium":
        return {
            key: text for key, text in proteome(data, "standards-and-sorangium").items() if "_SORC5" in key
        }
    proteins = read_fasta([data / "fasta" / f"{name}.fasta"])
    return dict(zip(proteins.accessions, proteins.sequences, strict=True))


def samples(data: Path) -> Iterator[Sample]:
    """The five runs of runs.toml, the six human Orbitrap runs as one search, and the labelled human spectra."""
    runs = [(name, [spectra], fasta[0].stem, options) for name, spectra, fasta, options in real_runs(data)]
    for name, pattern in (("human-orbitrap", "runs/human-*.mzML"), ("human-hcd", "labelled/human-hcd.mgf")):
        runs.append((name, sorted(data.glob(pattern)), "human", {"precursor_tolerance": "20ppm"}))
    for name, spectra, own, options in runs:
        yield Sample(
            name, spectra, options, proteome(data, "contaminants") | proteome(data, own), _DISTANT[own]
        )


def wrong_searches(data: Path, pieces: int, threads: int) -> Iterator[pl.DataFrame]:
    """The matches of each sample to disjoint pieces of each distant proteome, with a `shipped` score.

    A peptide that the sample's own proteins hold too can be a right match, so such matches are left out.
    To save time the MS1 scans are not used, and there is no pilot search, which would find nothing to learn from.
    """
    for sample in samples(data):
        own = pl.Series(["*".join(sample.proteins.values()).replace("I", "L")])
        search = sample.searcher(threads, self_training=False, ms1=False)
        for name in sample.distant:
            proteins = list(proteome(data, name).items())
            count = max(sum(len(text) for _, text in proteins) // _PIECE_RESIDUES, 1)
            for piece in range(min(count, pieces)):
                results = search(dict(proteins[piece::count]))
                weighted = (
                    results.features[key] * weight for key, weight in shipped_weights().log_odds.items()
                )
                matches = results.matches.with_columns(
                    score=results.psms["score"],
                    shipped=sum(weighted),
                    plain=pl.col("sequence").str.replace_all("I", "L"),
                    sample=pl.lit(sample.name),
                    database=pl.lit(f"{name} {piece}"),
                )
                long = matches.filter(pl.col("length") >= _CONSERVED_LENGTH)["plain"].unique().to_list()
                conserved = own.str.extract_many(long, overlapping=True)[0]
                yield matches.filter(~pl.col("plain").is_in(conserved.implode()))


def wrong_database_tables(searches: Sequence[pl.DataFrame]) -> None:
    rules = {
        "pepchord's": lambda each: q_values_of(each, each),
        "(decoys + 1) / targets": lambda each: q_values(
            each["score"].to_numpy(), each["is_decoy"].to_numpy()
        ),
        "Benjamini-Hochberg on E-values": lambda each: false_discovery_control(
            -np.expm1(-each["e_value"].to_numpy())
        ),
    }
    print(f"{len(searches)} searches of real spectra against a wrong database: those that accept anything")
    rows = []
    for name, rule in rules.items():
        tables = [each.with_columns(q_value=rule(each)) for each in searches]
        rows.append((name, *(sum(accepted(table, claim).height > 0 for table in tables) for claim in CLAIMS)))
    print_table(("Rule", *(f"q <= {claim}" for claim in CLAIMS)), rows)

    print("The share of targets among the best distinct sequences of a search: mean ± standard error")
    rankings = {"E-value": -pl.col("e_value"), "shipped weights": pl.col("shipped"), "score": pl.col("score")}
    rows = []
    for name, ranking in rankings.items():
        ranked = [
            each.sort(ranking, descending=True).unique("plain", keep="first", maintain_order=True)
            for each in searches
        ]
        shares = ([(~each["is_decoy"].to_numpy()[:top]).mean() for each in ranked] for top in _TOP_COUNTS)
        rows.append((name, *map(mean_and_error, shares)))
    print_table(("Ranked by", *(f"Top {top}" for top in _TOP_COUNTS)), rows)


def trapped_searches(data: Path, threads: int, learns: bool = True) -> Iterator[pl.DataFrame]:
    """The entries of each level, from a search of each sample with all its distant proteomes as traps.

    `stands_for` is how many wrong entries a trapped one stands for, and is 0 for the others.
    """
    for sample in samples(data):
        traps = {key: text for name in sample.distant for key, text in proteome(data, name).items()}
        traps = {key: text for key, text in traps.items() if key not in sample.proteins}
        ratio = sum(map(len, traps.values())) / sum(map(len, sample.proteins.values()))
        results = sample.searcher(threads, self_training=learns, rescoring=learns)(sample.proteins | traps)
        is_trapped = is_entrapment({*traps, *(DECOY_PREFIX + key for key in traps)})
        tables = {"matches": results.psms, "peptides": results.peptides, "proteins": results.proteins}
        tables |= {} if results.chimeras is None else {"co-isolated matches": results.chimeras}
        for level, table in tables.items():
            yield table.select(
                "is_decoy",
                "q_value",
                "score",
                name=pl.col("proteins").list.first() if level == "proteins" else "sequence",
                stands_for=is_trapped * (1 + 1 / ratio),
                level=pl.lit(level),
                sample=pl.lit(sample.name),
            )


def entrapment_tables(entries: pl.DataFrame) -> None:
    shares, balance = [], []
    for (level,), table in entries.partition_by("level", as_dict=True).items():
        cells = []
        for claim in CLAIMS:
            passing = accepted(table, claim)
            trapped = passing.filter(pl.col("stands_for") > 0)
            # The matches of one sequence are trapped together, so each sequence counts as one Poisson event.
            wrong = trapped.group_by("sample", "name").agg(pl.sum("stands_for"))["stands_for"].to_numpy()
            share, error = np.array([wrong.sum(), np.sqrt((wrong**2).sum())]) / max(passing.height, 1)
            cells.append(f"{share:.2%} ± {error:.2%} ({trapped.height} of {passing.height})")
        shares.append((level, *cells))
        in_traps = (
            table.filter(pl.col("stands_for") > 0).sort("q_value").unique(["sample", "name"], keep="first")
        )
        is_decoy = (in_traps.filter(pl.col("q_value") <= limit)["is_decoy"] for limit in _BALANCE_Q_VALUES)
        balance.append((level, *(f"{(~each).sum()} : {each.sum()}" for each in is_decoy)))
    print("Real runs, pooled: the false share by entrapment ± standard error (trapped of accepted)")
    print_table(("Level", *(f"q <= {claim}" for claim in CLAIMS)), shares)
    print("Distinct entries in the traps, targets : decoys")
    print_table(("Level", *(f"q <= {limit}" for limit in _BALANCE_Q_VALUES)), balance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ("entrapment", "wrong-databases")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--pieces", type=int, default=30, help="the most wrong databases cut from one proteome"
    )
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--no-learning", action="store_true", help="entrapment by E-value alone")
    args = parser.parse_args()
    if "entrapment" in args.parts:
        entrapment_tables(pl.concat(trapped_searches(args.data, args.threads, not args.no_learning)))
    if "wrong-databases" in args.parts:
        wrong_database_tables(list(wrong_searches(args.data, args.pieces, args.threads)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
