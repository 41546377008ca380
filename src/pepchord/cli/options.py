"""Flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    """An option whose default, which the help text states, lies with the settings."""
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


Runs = Annotated[
    list[Path],
    typer.Argument(help="Spectrum files: mzML, mzXML, mzData, MGF, ms2, dta, pkl or raw.", metavar="RUN"),
]
Out = Annotated[Path, option("The folder for the results.", metavar="DIR")]
Overwrite = Annotated[bool, option("Replace an earlier result.", "--overwrite")]
Threads = Annotated[int | None, option("Default: every core.", metavar="N")]
Config = Annotated[
    list[Path] | None,
    option("Settings as TOML, a summary.json, or MS-GF+ parameters or Mods.txt. Repeats.", metavar="FILE"),
]
Preset = Annotated[
    list[str] | None,
    option(
        "Modifications: phospho, n-glyco, o-glyco, n-hexnac, tmt or tmtpro. Several combine.", metavar="NAME"
    ),
]
PrecursorTolerance = Annotated[
    str | None, option("Such as 20ppm or 1.5Da. Default: measured on the run.", metavar="WIDTH")
]
FragmentResolution = Annotated[
    str | None, option("Default: from the run, as is the fragments' mass error.", metavar="low|high")
]
ActivationName = Annotated[
    str | None, option("Default: from the run.", metavar="cid|hcd|etd|ethcd|etcid|ecd")
]
EnzymeName = Annotated[
    list[str] | None,
    option(
        "trypsin (default), trypsin/p, lys-c, lys-n, arg-c, asp-n, glu-c, chymotrypsin, none, "
        "or a rule like '[KR]|{P}'. Several all cut.",
        metavar="NAME",
    ),
]
Fixed = Annotated[
    list[str] | None,
    option(
        "Repeats. Replaces a preset's list or the default, Carbamidomethyl@C; 'none' for none.",
        metavar="MOD@SITE",
    ),
]
Variable = Annotated[
    list[str] | None,
    option(
        "Such as Phospho@STY, Acetyl@protein-N-term or +14.0157@K. Repeats. "
        "Replaces a preset's list or the default, Oxidation@M; 'none' for none.",
        metavar="MOD@SITE",
    ),
]
Model = Annotated[
    str | None, option("Ion models from `pepchord train` or an earlier search.", metavar="FILE")
]
Ms3 = Annotated[bool | None, option("Use MS3 scans. Default: yes.")]
InferMs3 = Annotated[
    bool | None, option("Find neutral-loss MS3 scans in peak lists that state no level.", "--infer-ms3")
]
JoinRuns = Annotated[
    bool | None, option("The files are parts of one run, such as its MS2 and its MS3.", "--join-runs")
]
MergeRepeats = Annotated[
    bool | None, option("Group repeated picks of a precursor, and its other charges.", "--merge-repeats")
]
