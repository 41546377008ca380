"""The commands of docs/recipes.md, as the page gives them, on small simulated runs; and the manual's links."""

import json
import re
import shlex
from pathlib import Path

import polars as pl
import pytest

from pepchord.api import simulate
from pepchord.cli.app import app

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "recipes.md").read_text(encoding="utf-8")
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
ADDRESS = "tcp://HOST:8786"
HCD = {"activations": ["hcd"]}


def written_as(*peptides):
    return {"peptides": peptides, "precursors": 24, **HCD}


# For each recipe: the experiment to simulate, a table of its result, and what some accepted rows of it must show.
EXPERIMENTS = {
    "Plain DDA": (HCD, "proteins.tsv", pl.col("peptides") > 0),
    "Label-free amounts": (
        {"samples": 1, "fractions": 2, **HCD},
        "protein_amounts.tsv",
        pl.col("A1") * pl.col("B1") > 0,
    ),
    "TMT": (
        {"samples": 5, "labels": "tmt6", "bridge": True, **HCD},
        "comparisons.tsv",
        pl.col("p_value").is_not_null() & (pl.col("condition_samples") == 5),
    ),
    "SILAC": (
        {"samples": 2, "labels": "silac", **HCD},
        "protein_amounts.tsv",
        pl.col("A2") * pl.col("B2") > 0,
    ),
    "Phosphopeptides, with or without MS3": (
        {"activations": ["cid"], "ms3": "neutral-loss", "phospho_share": 0.8},
        "sites.tsv",
        pl.col("modification") == "Phospho",
    ),
    "CID/ETD pairs": ({"enzyme": "lys-n"}, "psms.tsv", pl.col("scans").str.contains(";")),
    "Glycopeptides": (
        written_as("LVPVPITN[Glycan:HexNAc4Hex5NeuAc2]ATLDQITGK/4", "NEEYN[Glycan:HexNAc2Hex5]STVQEIQR/3"),
        "psms.tsv",
        pl.col("glycan") == "HexNAc2Hex5",
    ),
    "Cross-links": ({"crosslinker": "DSSO", **HCD}, "crosslinks.tsv", pl.col("peptide_b").is_not_null()),
    "Unknown modifications": (
        written_as("LVNE[Methyl]LTEFAK", "HLVDE[Methyl]PQNLIK"),
        "psms.tsv",
        (pl.col("mass_shift_da") - 14.016).abs() < 0.02,
    ),
    "De novo": (HCD, "denovo.tsv", pl.col("probability") > 0.5),
    "A cluster": ({"runs": 2, **HCD}, "psms.tsv", pl.col("run") == "run2"),
    "Depositing in PRIDE": (HCD, "psms.tsv", pl.col("e_value") < 0.01),
}


@pytest.fixture
def scheduler(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster.scheduler_address


def arguments_of(command):
    """The words after `pepchord`, with patterns expanded as a shell does."""
    for word in shlex.split(command)[1:]:
        yield from sorted(map(str, Path().glob(word))) if "*" in word else [word]


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_runs_and_writes_what_it_says(title, tmp_path, monkeypatch, request):
    text, (experiment, name, shows) = RECIPES[title], EXPERIMENTS[title]
    if ADDRESS in text:
        text = text.replace(ADDRESS, request.getfixturevalue("scheduler"))
    simulate(tmp_path, **{"precursors": 40, "proteins": 20, "signal": 3, **experiment})
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^pepchord .*", text, re.MULTILINE):
        assert not app(list(arguments_of(command)), standalone_mode=False), command

    for named in re.findall(r"`([\w.-]+\.(?:tsv|html|mzid))`", text):
        assert Path("results", named).is_file(), named
    assert json.loads(Path("results/summary.json").read_text(encoding="utf-8"))["scans"]["used"]
    table = pl.read_csv(Path("results", name), separator="\t", infer_schema_length=None)
    if "is_decoy" in table.columns:
        table = table.filter(~pl.col("is_decoy"), pl.col("q_value") <= 0.05)
    assert table.filter(shows).height >= 3


def test_every_link_of_the_manual_leads_to_a_file_and_a_heading():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        prose = re.sub(r"`[^`\n]*`", "", page.read_text(encoding="utf-8"))
        for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / name if name else page
            assert target.is_file(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
                assert anchor in anchors, (page.name, name, anchor)
