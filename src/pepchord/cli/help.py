"""The examples that `--help` shows."""

# The commands that have options enough for groups.
GROUPED = ("search", "denovo")
EXAMPLES = {
    "demo": "--out demo",
    "search": "run.mzML --fasta human.fasta --preset phospho --out results",
    "denovo": "run.mzML --out sequences",
    "inspect": "run.mzML",
    "train": "run.mzML --results results --out model",
    "quantify": "results --design design.tsv --out compared",
    "rescore": "comet.pep.xml --spectra run.mzML --out rescored",
    "compare": "results other.pep.xml",
    "plot": "results --scan 1234 --out match.pdf",
    "view": "results",
    "warm-up": "--threads 4",
    "simulate": "--activation hcd --precursors 500 --out simulated",
}
