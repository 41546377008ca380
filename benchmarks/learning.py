"""What each learning step adds on the real runs, and whether pairs can teach ETD to a model that knows none."""

import argparse
import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.counting import count_matches
from benchmarks.error_rates import real_runs
from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.models.ion_models import ScanKind, models_to_json, shipped_models
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import with_ground_truth
from pepchord.spectra.scan import Activation

_RATES = (0.01, 0.05)
# One decoy moves a count at one rate by tens; the mean over several is steadier.
_SMOOTHED_OVER = np.arange(0.01, 0.101, 0.01)


_LEARNER = "pepchord.learning.rescoring._Learner"
_NO_MODELS = {"pepchord.learning.adaptation.fit_models": lambda *_: {}}
_NO_PLAUSIBILITY = {f"{_LEARNER}._plausibility": lambda self, *_: np.zeros(len(self.fit))}
_NO_RETENTION = {f"{_LEARNER}._time_and_mobility": lambda self, *_: np.zeros(len(self.fit))}
_TAIL = "pepchord.search.tail"
_NO_SHORTCUTS = {f"{_TAIL}._EXACT_E_VALUE": np.inf, f"{_TAIL}._RERANKED_WITHIN_BITS": np.inf}
# Options, and the parts that are switched off from outside because users have no reason to.
_STEPS: dict[str, tuple[dict[str, bool], dict[str, Any]]] = {
    "E-value, shipped models": ({"self_training": False, "rescoring": False}, {}),
    "+ precursor calibration": ({"rescoring": False}, _NO_MODELS),
    "+ fragment calibration and adapted models": ({"rescoring": False}, {}),
    "+ match features": ({}, _NO_PLAUSIBILITY | _NO_RETENTION),
    "+ plausibility": ({}, _NO_RETENTION),
    "+ retention time (the default)": ({}, {}),
    "the default, but for adapted models": ({}, _NO_MODELS),
    "the default, but for all self-training": ({"self_training": False}, {}),
    "the default, but for its shortcuts": ({}, _NO_SHORTCUTS),
}


def step_rows(data: Path, threads: int) -> Iterator[Sequence[object]]:
    for name, (more, patches) in _STEPS.items():
        with ExitStack() as stack:
            for target, replacement in patches.items():
                stack.enter_context(patch(target, replacement))
            tables = [
                search(spectra, fasta, threads=threads, **options, **more).psms
                for _, spectra, fasta, options in real_runs(data)
            ]
        counts = np.array(
            [
                [count_matches(psms["score"], psms["is_decoy"], rate) for rate in (*_RATES, *_SMOOTHED_OVER)]
                for psms in tables
            ]
        )
        yield (
            name,
            *(f"{low} ({high})" for low, high in (*counts[:, :2], counts[:, :2].sum(axis=0))),
            round(counts[:, 2:].sum(axis=0).mean()),
        )


def without_etd(folder: Path) -> str:
    """A model file that takes ETD for CID."""
    path, cid = folder / "no-etd.json", shipped_models()[ScanKind(Activation.CID, False)]
    path.write_text(models_to_json({ScanKind(Activation.ETD, False): cid}))
    return str(path)


def etd_rows(seeds: int, threads: int) -> Iterator[Sequence[object]]:
    with tempfile.TemporaryDirectory() as folder:
        ignorant = without_etd(Path(folder))
        starts = {
            "no ETD ions, not learning": {"model": ignorant, "self_training": False},
            "no ETD ions": {"model": ignorant},
            "matched": {},
        }
        right, ions = dict.fromkeys(starts, 0), {}
        for seed in range(seeds):
            run = acquire(Experiment(seed=seed, enzyme="lys-n"))
            database = Database(run.proteins, threads, enzyme="lys-n", precursor_tolerance="20ppm")
            for name, options in starts.items():
                results = database.search(run.scans, **options)
                right[name] += int(with_ground_truth(accepted(results.psms), run.truth)["is_right"].sum())
                ions[name] = json.loads(results.models["run"])["models"]["etd-low"]["ions"][:4]
    for name, count in right.items():
        yield name, count, f"{count / right['matched']:.1%}", " ".join(ions[name])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    parser.add_argument("--parts", nargs="+", choices=("steps", "etd"), default=("steps", "etd"))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    if "steps" in args.parts:
        print("Real runs: target matches at 1% (5%)")
        names = [name for name, *_ in real_runs(args.data)]
        print_table(("Step", *names, "Total", "Mean of 1% to 10%"), step_rows(args.data, args.threads))
    if "etd" in args.parts:
        print(f"Simulated CID/ETD pairs of Lys-N digests, {args.seeds} seeds")
        print_table(
            ("Start", "Right at 1%", "Of the matched model", "First ETD ions"),
            etd_rows(args.seeds, args.threads),
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
