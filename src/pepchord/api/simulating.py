"""Write a simulated run, its database and the true answers."""

import textwrap
from collections.abc import Iterable
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from pepchord.chemistry.isobaric import Kit
from pepchord.errors import InputError
from pepchord.formats.fasta import read_fasta
from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.output.folder import added_to
from pepchord.kinds.links.simulation import LINK_TRUTH_SCHEMA, acquire_linked
from pepchord.simulate.acquisition import Simulation, acquire
from pepchord.simulate.cycles import MS1_TRUTH_SCHEMA, SimulatedRun, acquire_runs
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.labelling import impurities
from pepchord.simulate.study import design_table, injections

_FASTA, _TRUTH, _IONS = "proteins.fasta", "truth.tsv", "ions.tsv"
_DESIGN, _RATIOS, _IMPURITIES = "design.tsv", "ratios.tsv", "impurities.csv"


class SimulatedFiles(NamedTuple):
    run: Path
    fasta: Path
    truth: Path

    @property
    def runs(self) -> list[Path]:
        """`run`, and the further runs of the sample."""
        names = read_truth(self.truth).get_column("run", default=pl.Series([self.run.stem]))
        return [self.run.with_stem(name) for name in names.unique(maintain_order=True)]

    @property
    def ions(self) -> Path:
        """Written only with MS1 scans: the time and amount of every ion in every run."""
        return self.truth.with_name(_IONS)

    @property
    def design(self) -> Path:
        """Written only for a study, or several runs: the table for `--design`."""
        return self.truth.with_name(_DESIGN)

    @property
    def ratios(self) -> Path:
        """Written beside the design: each protein's amount in each condition over that in the first."""
        return self.truth.with_name(_RATIOS)

    @property
    def impurities(self) -> Path:
        """Written only with isobaric labels: the table for `--impurities`."""
        return self.truth.with_name(_IMPURITIES)


def simulate(
    out: str | PathLike[str],
    *,
    fasta: str | PathLike[str] | None = None,
    preset: str | None = None,
    overwrite: bool = False,
    **experiment: Any,
) -> SimulatedFiles:
    """Write run.mzML, proteins.fasta and truth.tsv. Other keywords are the fields of `Experiment`."""
    plan = Experiment.from_mapping({"preset": preset, **experiment})
    runs, tables = [f"{run.name}.mzML" for run in injections(plan)], _tables_of(plan)
    paths = [Path(out, name) for name in (*runs, _FASTA, _TRUTH, *tables, *([_IONS] if plan.has_ms1 else []))]
    for path in paths:
        if path.exists() and not overwrite:
            raise InputError("This file exists", "Choose another folder, or pass --overwrite.", path)
    proteins = None if fasta is None else _read_proteins(Path(fasta))
    one_run = acquire_linked if plan.crosslinker else acquire
    simulations = acquire_runs(plan, proteins) if plan.has_ms1 else iter([one_run(plan, proteins)])
    # Bad input shows in the first run, and must not leave an empty folder behind.
    first = next(simulations)
    with added_to(Path(out)) as draft:
        _write(chain([first], simulations), [draft / name for name in runs])
        if isinstance(first, SimulatedRun) and _DESIGN in tables:
            first.ratios.write_csv(draft / _RATIOS, separator="\t")
            design_table(plan).write_csv(draft / _DESIGN, separator="\t")
        if plan.kit:
            _impurity_table(plan.kit).write_csv(draft / _IMPURITIES)
    return SimulatedFiles(paths[0], Path(out, _FASTA), Path(out, _TRUTH))


def _tables_of(plan: Experiment) -> list[str]:
    """The files that describe a study."""
    is_study = plan.samples is not None or plan.runs > 1
    return [*([_DESIGN, _RATIOS] if is_study else []), *([_IMPURITIES] if plan.kit else [])]


def _impurity_table(kit: Kit) -> pl.DataFrame:
    shares = pl.DataFrame(impurities(kit), [f"true_{channel}" for channel in kit.channels], orient="row")
    return shares.insert_column(0, pl.Series("channel", [f"observed_{channel}" for channel in kit.channels]))


def read_truth(path: str | PathLike[str]) -> pl.DataFrame:
    """A truth.tsv, with the types of `Simulation.truth`."""
    table = pl.read_csv(Path(path), separator="\t", infer_schema=False)
    schema = MS1_TRUTH_SCHEMA | LINK_TRUTH_SCHEMA
    return table.select(_parsed(name, schema[name]) for name in table.columns)


def _parsed(name: str, kind: pl.DataType) -> pl.Expr:
    if isinstance(kind, pl.List):
        return pl.col(name).fill_null("").str.extract_all("[^;]+").cast(kind)
    return pl.col(name) == "true" if kind == pl.Boolean else pl.col(name).cast(kind)


def _read_proteins(path: Path) -> dict[str, str]:
    """The targets; a search makes decoys of its own."""
    proteins = read_fasta([path])
    entries = zip(proteins.accessions, proteins.sequences, proteins.is_decoy, strict=True)
    targets = {accession: sequence for accession, sequence, is_decoy in entries if not is_decoy}
    if not targets:
        raise InputError("The file holds only decoys", "Give a FASTA of target proteins.", path)
    return targets


def _write(simulations: Iterable[Simulation], runs: list[Path]) -> None:
    """Only the tables are kept from one run to the next, so that memory does not grow with the runs."""
    truths, ions, folder = [], [], runs[0].parent
    for simulation, path in zip(simulations, runs, strict=True):
        write_mzml(path, simulation.scans)
        truths.append(simulation.truth)
        ions += [simulation.ions] if isinstance(simulation, SimulatedRun) else []
    with (folder / _FASTA).open("w", encoding="utf-8") as file:
        for accession, sequence in simulation.proteins.items():
            print(f">{accession}", *textwrap.wrap(sequence, 80), sep="\n", file=file)
    joined = pl.selectors.list().cast(pl.List(pl.String)).list.join(";").replace("", None)
    pl.concat(truths).with_columns(joined).write_csv(folder / _TRUTH, separator="\t")
    if ions:
        pl.concat(ions).write_csv(folder / _IONS, separator="\t")
