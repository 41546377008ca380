"""Time and memory: pepchord beside its peers, and against itself as the work grows."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from benchmarks.cases import Case, hcd_case, ion_trap_case, real_cases, whole_runs_case
from benchmarks.peers import ours
from benchmarks.peers.bench import Bench, open_bench, parser, print_table
from benchmarks.peers.measure import Cost, EngineError, Outcome, measure
from pepchord.api import simulate

_WARM_UP_SPECTRA = 1100
_YEAST_SIZED_PROTEINS = 7000
_SMALL_RUNS = ("yeast-iontrap-etd", "bsa-iontrap-cid", "shewanella-hcd")


class Trial(NamedTuple):
    label: str
    engine: str
    bench: Bench
    case: Case


@dataclass(frozen=True)
class Comparison:
    """Ratios are to the first trial."""

    data: str
    spectra: int
    trials: Callable[[Bench, int], list[Trial]]


def _beside_peers(bench: Bench, case: Case) -> list[Trial]:
    engines = sorted(bench.engines, key=lambda engine: engine != "sage")
    return [Trial(engine, engine, bench, case) for engine in engines]


def _stated_precursors(bench: Bench) -> Bench:
    """The peers' closed searches try only the precursor that the file states, so pepchord is told to do the same."""
    return replace(bench, flags=[*bench.flags, "--no-ms1"])


def _whole_runs(bench: Bench, spectra: int) -> list[Trial]:
    return _beside_peers(_stated_precursors(bench), whole_runs_case(bench.data, bench.work, spectra))


def _chimeric(bench: Bench, spectra: int) -> list[Trial]:
    return _beside_peers(bench, whole_runs_case(bench.data, bench.work, spectra, chimeric=True))


def _hcd(bench: Bench, spectra: int) -> list[Trial]:
    return _beside_peers(_stated_precursors(bench), hcd_case(bench.data, bench.work, spectra))


def _ion_trap(bench: Bench, spectra: int) -> list[Trial]:
    return _beside_peers(bench, ion_trap_case(bench.data, bench.work, spectra))


# Sage holds every fragment of every peptide in memory, so the two wide searches have one small proteome.
def _phospho(bench: Bench, spectra: int) -> list[Trial]:
    case = hcd_case(bench.data, bench.work, spectra, ["ecoli"])
    return _beside_peers(_stated_precursors(bench), replace(case, name="phospho", phospho=True))


def _semi(bench: Bench, spectra: int) -> list[Trial]:
    case = hcd_case(bench.data, bench.work, spectra, ["ecoli"])
    return _beside_peers(_stated_precursors(bench), replace(case, name="semi", specificity="semi"))


def _groups(bench: Bench, precursors: int) -> list[Trial]:
    protocols: dict[str, dict[str, Any]] = {
        "cid": {"activations": ("cid",)},
        "cid-etd": {"activations": ("cid", "etd")},
        "cid-ms3": {"activations": ("cid",), "ms3": "top-fragment"},
    }
    trials = []
    for name, protocol in protocols.items():
        folder = bench.work / f"{name}-{precursors}"
        files = simulate(
            folder, overwrite=True, precursors=precursors, proteins=_YEAST_SIZED_PROTEINS, **protocol
        )
        case = Case(name, files.run, (files.fasta,), "20ppm", None, high_resolution=False)
        trials.append(Trial(name, "pepchord", bench, case))
    return trials


def _threads(bench: Bench, spectra: int) -> list[Trial]:
    case = whole_runs_case(bench.data, bench.work, spectra)
    return [
        Trial(
            f"threads: {n}", "pepchord", replace(bench, resources=replace(bench.resources, threads=n)), case
        )
        for n in (bench.resources.threads, 1)
    ]


def _scaling(bench: Bench, spectra: int) -> list[Trial]:
    sizes = (spectra, 10 * spectra)
    return [Trial(f"{n:,} spectra", "pepchord", bench, hcd_case(bench.data, bench.work, n)) for n in sizes]


def _no_enzyme(bench: Bench, spectra: int) -> list[Trial]:
    case = replace(hcd_case(bench.data, bench.work, spectra, ["yeast"]), name="no-enzyme", specificity="none")
    return [Trial("--memory 2GB", "pepchord", replace(bench, flags=[*bench.flags, "--memory", "2GB"]), case)]


_HUMAN = "real human HCD spectra, repeated,"
_WHOLE_RUNS = "real Orbitrap spectra as whole runs hold them, repeated, against the human proteome"
COMPARISONS = {
    "whole-runs": Comparison(_WHOLE_RUNS, 50_000, _whole_runs),
    "chimeric": Comparison(f"{_WHOLE_RUNS}, with co-isolated peptides", 50_000, _chimeric),
    "hcd": Comparison(f"{_HUMAN} against five proteomes", 50_000, _hcd),
    "ion-trap": Comparison("real ion-trap CID spectra, repeated, against yeast at 3 Da", 10_000, _ion_trap),
    "phospho": Comparison(f"{_HUMAN} against E. coli with up to 3 phosphates", 10_000, _phospho),
    "semi": Comparison(f"{_HUMAN} against semi-tryptic E. coli", 10_000, _semi),
    "groups": Comparison("simulated precursors with one scan, a pair or an MS3", 10_000, _groups),
    "threads": Comparison(_WHOLE_RUNS, 50_000, _threads),
    "scaling": Comparison(f"{_HUMAN} against five proteomes, and ten times as many", 20_000, _scaling),
    "no-enzyme": Comparison(f"{_HUMAN} against yeast with no enzyme", 1_000, _no_enzyme),
}


def _rows(trials: Sequence[Trial], rounds: int) -> Iterator[Sequence[object]]:
    """The trials take turns, and each keeps its median round: a shared machine has slow minutes."""
    outcomes: dict[str, list[Outcome]] = {trial.label: [] for trial in trials}
    errors: dict[str, EngineError] = {}
    for trial in [*trials] * rounds:
        try:
            outcomes[trial.label].append(trial.bench.search(trial.engine, trial.case))
        except EngineError as error:
            errors[trial.label] = error
    first = outcomes[trials[0].label]
    for label, measured in outcomes.items():
        if not measured:
            yield label, f"no result: {errors[label]}"
            continue
        usual = _median_round(measured)
        ratio = f"{usual.cost.wall_s / _median_round(first).cost.wall_s:.2f}" if first else ""
        yield label, *_cells(usual.cost), ratio, usual.count(0.01)


def _median_round(outcomes: Sequence[Outcome]) -> Outcome:
    return sorted(outcomes, key=lambda outcome: outcome.cost.wall_s)[(len(outcomes) - 1) // 2]


def _cells(cost: Cost) -> tuple[str, ...]:
    return f"{cost.wall_s:.2f}", f"{cost.cpu_s:.2f}", f"{cost.peak_gb:.2f}"


def _compare(bench: Bench, comparison: Comparison, spectra: int, rounds: int, warm_up: bool) -> None:
    trials = comparison.trials(bench, spectra)
    if warm_up and any(trial.engine == "pepchord" for trial in trials):
        # A small search of the same kind leaves the kernels compiled.
        small = [trial for trial in comparison.trials(bench, _WARM_UP_SPECTRA) if trial.engine == "pepchord"]
        for trial in small if comparison.trials is _groups else small[:1]:
            trial.bench.search("pepchord", replace(trial.case, name="warm-up", fasta=trial.case.fasta[-1:]))
    note = " Sage's time is its index and search alone." if trials[0].engine == "sage" else ""
    print(f"{spectra:,} {comparison.data}.{note}\n")
    header = ("Trial", "Wall, s", "CPU, s", "Peak, GB", "Wall / first", "Matches at 1%")
    print_table(header, _rows(trials, rounds))


def _start_up_rows(bench: Bench, rounds: int) -> Iterator[Sequence[object]]:
    cases = {case.name: case for case in real_cases(bench.data)}
    searches = {
        name: [*ours.command(cases[name], bench.work / "start-up", bench.resources.threads), *bench.flags]
        for name in _SMALL_RUNS
    }
    with tempfile.TemporaryDirectory(dir=bench.work) as cache:
        for label, command, repeats in (
            ("--help", [*ours.PEPCHORD, "--help"], rounds),
            (f"{_SMALL_RUNS[0]}, compiling first", searches[_SMALL_RUNS[0]], 1),
            *((f"{name}, warm", search, rounds) for name, search in searches.items()),
        ):
            limit_gb, log = bench.resources.memory_limit_gb, bench.work / "start-up.txt"
            costs = [measure(command, log, limit_gb, {"NUMBA_CACHE_DIR": cache}) for _ in range(repeats)]
            yield label, *_cells(min(costs, key=lambda cost: cost.wall_s))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--case", required=True, choices=[*COMPARISONS, "start-up"])
    options.add_argument("--spectra", type=int, help="how many, in place of the case's own number")
    options.add_argument("--rounds", type=int, default=3, help="run each so often, and keep the median")
    options.add_argument("--no-warm-up", action="store_true", help="the kernels are already compiled")
    chosen = options.parse_args()
    with open_bench(chosen) as bench:
        try:
            if chosen.case == "start-up":
                print_table(
                    ("Command", "Wall, s", "CPU, s", "Peak, GB"), _start_up_rows(bench, chosen.rounds)
                )
            else:
                comparison = COMPARISONS[chosen.case]
                spectra = chosen.spectra or comparison.spectra
                _compare(bench, comparison, spectra, chosen.rounds, not chosen.no_warm_up)
        except EngineError as error:
            options.exit(1, f"pepchord failed: {error}\n")


if __name__ == "__main__":
    main()
