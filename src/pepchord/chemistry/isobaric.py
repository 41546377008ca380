"""The kits of isobaric labels, TMT and iTRAQ, and the m/z of their reporter ions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pepchord.chemistry.masses import ELECTRON_DA, ISOTOPE_STEP_DA, formula_mass_da
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.errors import unknown_name

_HEAVY_NITROGEN_STEP_DA = 0.9970348934  # 15N less 14N
_DEUTERIUM_STEP_DA = 1.0062767459  # 2H less 1H


@dataclass(frozen=True)
class Kit:
    """`label` is the modification that the kit puts on lysine and the N-terminus. Channels are in order of m/z."""

    name: str
    label: str
    channels: tuple[str, ...]
    mz: tuple[float, ...]

    @property
    def has_close_channels(self) -> bool:
        return bool(np.diff(self.mz).min(initial=1) < 0.5)


def _kit(name: str, label: str, formula: str, heavy_atoms: dict[str, tuple[int, ...]]) -> Kit:
    """`heavy_atoms` gives each channel's counts of 13C, 15N and, if it has any, 2H."""
    steps_da = (ISOTOPE_STEP_DA, _HEAVY_NITROGEN_STEP_DA, _DEUTERIUM_STEP_DA)
    light_mz = formula_mass_da(formula) - ELECTRON_DA
    mz = {
        channel: light_mz + float(np.dot(counts, steps_da[: len(counts)]))
        for channel, counts in heavy_atoms.items()
    }
    return Kit(name, label, tuple(sorted(mz, key=mz.__getitem__)), tuple(sorted(mz.values())))


def _tmt(name: str, label: str, steps: Iterable[int], deuterated_steps: Iterable[int] = ()) -> Kit:
    """The plain channels in order of mass are 126, 127N, 127C, 128N and so on; `steps` picks from them.

    A deuterated channel is a plain one with a deuterium more: 126 gives 127D, and 127N gives 128ND.
    """

    def channel(step: int, deuterium: int) -> str:
        return f"{126 + (step + 1) // 2 + deuterium}{'CN'[step % 2] if step else ''}{'D' * deuterium}"

    channels = [(step, 0) for step in steps] + [(step, 1) for step in deuterated_steps]
    return _kit(
        name,
        label,
        "C8H16N",
        {channel(step, deuterium): (*divmod(step, 2), deuterium) for step, deuterium in channels},
    )


_ITRAQ_4: dict[str, tuple[int, ...]] = {"114": (1, 0), "115": (1, 1), "116": (2, 1), "117": (3, 1)}
_ITRAQ_8 = {"113": (0, 0), **_ITRAQ_4, "118": (3, 2), "119": (4, 2), "121": (6, 2)}
KITS = {
    kit.name: kit
    for kit in (
        _tmt("tmt0", "TMT", (0,)),
        _tmt("tmt2", "TMT2plex", (0, 2)),
        _tmt("tmt6", "TMT6plex", (0, 1, 4, 5, 8, 9)),
        _tmt("tmt10", "TMT6plex", range(10)),
        _tmt("tmt11", "TMT6plex", range(11)),
        _tmt("tmtpro0", "TMTpro_zero", (0,)),
        _tmt("tmtpro16", "TMTpro", range(16)),
        _tmt("tmtpro18", "TMTpro", range(18)),
        _tmt("tmtpro32", "TMTpro", range(16), range(16)),
        _tmt("tmtpro35", "TMTpro", range(18), range(17)),
        _kit("itraq4", "iTRAQ4plex", "C6H13N2", _ITRAQ_4),
        _kit("itraq8", "iTRAQ8plex", "C6H13N2", _ITRAQ_8),
    )
}
# A label's mass does not tell how many channels were used, so it stands for its largest kit without deuterium.
_KIT_OF_LABEL = {
    KITS[name].label: KITS[name]
    for name in ("tmt0", "tmt2", "tmt11", "tmtpro0", "tmtpro18", "itraq4", "itraq8")
}
_OTHER_NAMES = {"tmt": "tmt11", "tmtpro": "tmtpro18", "tmtzero": "tmt0", "tmtprozero": "tmtpro0"} | {
    f"tmt{n}": f"tmtpro{n}" for n in (16, 18, 32, 35)
}
# Enough for a mass with two decimals.
_SAME_MASS_DA = 0.008


def kit_for(name: str | None, modifications: Iterable[Modification]) -> Kit | None:
    """The kit of this name, or else of the first label among the modifications. `none` turns it off."""
    if name is None:
        return next(filter(None, map(kit_of_label, modifications)), None)
    key = "".join(filter(str.isalnum, name.lower())).removesuffix("plex")
    key = _OTHER_NAMES.get(key, key)
    if key not in (*KITS, "none"):
        raise unknown_name("reporter kit", name, (*KITS, "none"))
    return KITS.get(key)


def kit_of_label(modification: Modification) -> Kit | None:
    """A label may be given by its name or by its mass. TMTpro and iTRAQ8 are 2 mDa apart, so the nearest counts."""
    if modification.accession is not None:
        return _KIT_OF_LABEL.get(modification.name.partition(":")[0].removesuffix("114").removesuffix("115"))
    errors_da = {
        label: abs(find_modification(label).mass_da - modification.mass_da) for label in _KIT_OF_LABEL
    }
    nearest = min(errors_da, key=errors_da.__getitem__)
    return _KIT_OF_LABEL[nearest] if errors_da[nearest] <= _SAME_MASS_DA else None


def channel_named(kit: Kit, name: str) -> str | None:
    """The kit's channel of this name, in any case. Without N or C, a name is that of TMT6: 127 is 127N, 128 is 128C."""
    of_tmt6 = {channel[:3]: channel for channel in KITS["tmt6"].channels}
    alone = [channel for channel in kit.channels if channel.startswith(name)]
    spellings = (name.upper(), of_tmt6.get(name), *(alone if len(alone) == 1 else ()))
    return next((each for each in spellings if each in kit.channels), None)
