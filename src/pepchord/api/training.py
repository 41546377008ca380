"""Ion models from spectra whose peptides are known."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, paths_of
from pepchord.confidence.rated_results import rated_targets
from pepchord.errors import InputError
from pepchord.formats.identifications import match_to_run, read_identifications, read_mascot_scans
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.folder import check_out, check_spared, drafted
from pepchord.formats.output.tables import write_tsv
from pepchord.formats.spectra.load import build_run, load_runs
from pepchord.learning.labelled_runs import Training, train_on
from pepchord.models.ion_models import models_to_json
from pepchord.progress import SILENT, Progress
from pepchord.settings import Settings
from pepchord.spectra.run import Run

__all__ = ["Training", "train"]

_USUAL_FDR = 0.01


def train(
    spectra: Paths,
    out: str | PathLike[str] | None = None,
    *,
    results: str | PathLike[str] | None = None,
    fdr: float | None = None,
    min_score: float | None = None,
    activation: str | None = None,
    fragment_resolution: str | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> Training:
    """Fit a model for each kind of MS2, and write model.json with its tables and figures if `out` is given.

    The peptides are those in `results`, or else in the spectrum files: annotated MGF or msp, or Mascot .dat.
    Of search results, the targets within `fdr` (by default 1%) are taken, or those that reach `min_score`.
    """
    paths = paths_of(spectra, "spectrum file")
    settings = Settings(activation=activation, fragment_resolution=fragment_resolution)
    is_mascot = {path: path.name.lower().removesuffix(".gz").endswith(".dat") for path in paths}
    _check_thresholds(fdr, min_score, results is not None or any(is_mascot.values()))
    if out is not None:
        check_spared(Path(out), [] if results is None else [Path(results)])
        check_out(Path(out), overwrite, ("model.json",))

    notes: list[str] = []
    confident = None if results is None else _confident(Path(results), fdr, min_score, notes)
    runs = list(load_runs([path for path in paths if not is_mascot[path]], settings, progress))
    runs += [
        build_run(path.stem, path, read_mascot_scans(path), settings) for path in paths if is_mascot[path]
    ]
    labelled = []
    for run in runs:
        _check_usable(run)
        notes += [f"{run.name}: {note}" for note in run.notes]
        if confident is None and not is_mascot[run.path]:
            labelled.append(_annotated(run, notes))
        else:
            matches = _confident(run.path, fdr, min_score, notes) if confident is None else confident
            labelled.append(_with_labels(run, matches, notes))
    # BLAS rounds differently on more than one thread.
    with progress.stage("Fitting models"), threadpool_limits(1):
        training = train_on(labelled, _source(paths), notes)
    if out is not None:
        _save(training, Path(out), overwrite)
    return training


def _check_thresholds(fdr: float | None, min_score: float | None, has_results: bool) -> None:
    if fdr is not None and min_score is not None:
        raise InputError("Both --fdr and --min-score are given", "Choose one.")
    if fdr is not None and not 0 < fdr < 1:
        raise InputError(f"The FDR is {fdr:g}", "Give a fraction, such as 0.01 for 1%.")
    if not has_results and (fdr is not None or min_score is not None):
        raise InputError("Annotated spectra have no score to choose by", "Give --results, or no threshold.")


def _check_usable(run: Run) -> None:
    if run.scans.height and not run.scans["group"].count():
        reasons = ", ".join(run.scans["skipped"].drop_nulls().unique(maintain_order=True))
        problem = f"All {run.scans.height:,} spectra were skipped ({reasons})"
        raise InputError(problem, "Give a file that holds their peaks and precursors.", run.path)


def _confident(path: Path, fdr: float | None, min_score: float | None, notes: list[str]) -> pl.DataFrame:
    """The best match of each spectrum, where it is a target that passes; best first. A note says by what."""
    if min_score is None:
        level, (targets, basis) = fdr or _USUAL_FDR, rated_targets(path)
        kept, rule = targets.filter(pl.col("q_value") <= level), f"at {100 * level:g}% FDR, judged by {basis}"
    else:
        targets = read_identifications(path).filter(pl.col("rank") == 1, ~pl.col("is_decoy"))
        kept = targets.filter(pl.col("score") >= min_score).sort(
            "score", descending=True, maintain_order=True
        )
        rule = f"with a score of {min_score:g} or more"
    kept = kept.filter(pl.col("peptide").is_not_null())
    if kept.is_empty():
        problem = f"None of the {targets.height:,} target matches passes {rule}"
        raise InputError(problem, "Choose others with --fdr or --min-score.", path)
    notes.append(
        f"{path.absolute().name}: kept {kept.height:,} of {targets.height:,} target matches, {rule}."
    )
    return kept


def _annotated(run: Run, notes: list[str]) -> Run:
    count = run.scans["label"].count()
    if not count:
        remedy = "Give a search result with --results, or an MGF with SEQ lines, or an msp library."
        raise InputError("No spectrum is annotated with a peptide", remedy, run.path)
    notes.append(
        f"{run.name}: {count:,} of {run.scans.height:,} spectra are annotated, and are taken as right."
    )
    return run


def _with_labels(run: Run, confident: pl.DataFrame, notes: list[str]) -> Run:
    """The engine's peptide and charge replace what the spectrum file says."""
    matches = match_to_run(confident, run)
    if missing := matches["row"].null_count():
        notes.append(f"{run.name}: {missing:,} matches have no scan here with their precursor m/z.")
    labels = matches.select("row", label="peptide", found="charge").unique("row", keep="first")
    scans = (
        run.scans.drop("label")
        .with_columns(row=pl.int_range(pl.len()))
        .join(labels, on="row", how="left", maintain_order="left")
        .with_columns(charges=pl.when(pl.col("found") > 0).then(pl.concat_list("found")).otherwise("charges"))
    )
    return replace(run, scans=scans.select(run.scans.columns))


def _source(paths: Sequence[Path]) -> str:
    others = len(paths) - 3
    return ", ".join(path.name for path in paths[:3]) + (f" and {others} more" if others > 0 else "")


def _save(training: Training, out: Path, overwrite: bool) -> None:
    from pepchord.report.ion_figures import save_ion_probabilities, save_rank_distributions

    with drafted(out, overwrite) as draft:
        (draft / "model.json").write_text(models_to_json(training.models), encoding="utf-8")
        write_tsv(rounded(training.ions), draft / "ion_probabilities.tsv")
        write_tsv(rounded(training.ranks), draft / "rank_distributions.tsv")
        save_ion_probabilities(training.ions, draft / "ion_probabilities.svg")
        save_rank_distributions(training.ranks, draft / "rank_distributions.svg")
