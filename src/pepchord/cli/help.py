"""The groups of options and the examples that `--help` shows."""

# The commands that have options enough for groups.
GROUPED = ("search", "denovo")
GROUPS = {
    "Files": "--fasta --out --config --format --overwrite --decoy-mark --entrapment --search-result",
    "Kind of experiment": "--auto --preset --open --min-shift --max-shift --mass-offset --crosslinker --glycans "
    "--quantify --transfer-fdr --reporters",
    "Digestion": "--enzyme --specificity --missed-cleavages --min-length --max-length",
    "Modifications": "--fixed --variable --max-variable --min-shift --max-shift --only-modification --residues --block",
    "Spectra": "--precursor-tolerance --isotope-error --charge --fragment-resolution --fragment-tolerance "
    "--activation --ms1 --ms3 --infer-ms3 --join-runs --merge-repeats",
    "Scoring": "--fdr --method --as-published --iterate-link --top --model --self-training --rescoring --suggestions",
    "Computing": "--threads --memory --index-cache --run-cache --scheduler --resume",
}
EXAMPLES = {
    "demo": "--out demo",
    "search": "run.mzML --fasta human.fasta --preset phospho --out results",
    "denovo": "run.mzML --out sequences",
    "inspect": "run.mzML",
    "train": "run.mzML --results results --out model",
    "rescore": "comet.pep.xml --spectra run.mzML --out rescored",
    "compare": "results other.pep.xml",
    "plot": "results --scan 1234 --out match.pdf",
    "view": "results",
    "warm-up": "--threads 4",
    "simulate": "--activation hcd --precursors 500 --out simulated",
}
