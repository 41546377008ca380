"""The search for mass shifts, as the pipeline sees it."""

from collections.abc import Sequence

from pepchord.chemistry.masses import WATER_DA
from pepchord.errors import InputError
from pepchord.kinds.kind import Kind, require_own_method
from pepchord.kinds.open.search import shifted_offers
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.search.competition import Offer

_MOST_OFFSETS = 500


class Open(Kind):
    has_shifts = True

    @property
    def is_asked_for(self) -> bool:
        return self.settings.open or bool(self.settings.mass_offsets)

    def read_inputs(self) -> None:
        require_own_method(self.settings, "mass shifts")
        if (count := len(self.settings.mass_offsets)) > _MOST_OFFSETS:
            raise InputError(
                f"There are {count} mass offsets", f"Give at most {_MOST_OFFSETS}, or use --open."
            )

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return shifted_offers(run, earlier)

    @property
    def remnants_da(self) -> tuple[float, ...]:
        return (-WATER_DA,)  # an ester leaves along with water
