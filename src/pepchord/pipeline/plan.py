"""What a search is to do, and with what."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from pepchord.database.proteome import Proteome
from pepchord.execution.checkpoints import fingerprint
from pepchord.execution.run_cache import RunCache
from pepchord.execution.workers import Resources
from pepchord.formats.fasta import Proteins
from pepchord.kinds.kind import Kind
from pepchord.kinds.registry import kinds_of, variable_rules_of
from pepchord.models.ion_models import Models, models_for
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings

# These settings act only once the runs are pooled.
_OF_THE_STUDY = (
    "fdr",
    "formats",
    "quantify",
    "design",
    "compare",
    "normalise",
    "normalise_to",
    "transfer_fdr",
    "impurities",
    "min_purity",
    "min_reporter_signal",
    "auto",
    "suggestions",
)


@dataclass(frozen=True)
class Plan:
    """All that decides what is found in a run, besides its spectra and the database. It travels to the workers."""

    settings: Settings
    kinds: Sequence[Kind]
    kind_inputs: Sequence[object]
    models: Models

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Reads the files that the settings name, so that a bad one does not wait for the spectra."""
        kinds = kinds_of(settings)
        return cls(settings, kinds, [kind.read_inputs() for kind in kinds], models_for(settings.model))

    @property
    def has_shifts(self) -> bool:
        return any(kind.has_shifts for kind in self.kinds)

    @property
    def shift_range_da(self) -> float:
        return max(kind.shift_range_da for kind in self.kinds)

    @cached_property
    def key(self) -> bytes:
        """A digest for the run cache. A model enters it by its content, and not by its path."""
        left_out = (*_OF_THE_STUDY, "model")
        deciding = {name: value for name, value in self.settings.to_mapping().items() if name not in left_out}
        return fingerprint(deciding, self.kind_inputs, self.models)


@dataclass(frozen=True, kw_only=True)
class Request:
    """A user's search. `given` names the settings that they chose, and `entrapment` are FASTA files.

    `contaminants` are those of the `fasta` files that list contaminants.
    """

    runs: Sequence[Path]
    fasta: Sequence[Path]
    contaminants: Sequence[Path] = ()
    entrapment: Sequence[Path]
    plan: Plan
    given: Collection[str]
    threads: int
    resources: Resources
    run_cache: RunCache | None


def search_space(proteins: Proteins, settings: Settings) -> SearchSpace:
    return SearchSpace(Proteome(proteins, settings, variable_rules_of(settings)))
