"""How long `pepchord view` takes to open a match of a large result, in Chromium.

    python -m benchmarks.viewer WORK_FOLDER [--copies 200]

The result is rearranged, not searched: a simulated run of 1,000 HCD scans with MS1 scans is searched once, and then
its spectra and its tables are repeated, one copy after another in time. 200 copies take 1.3 GB.
"""

import argparse
import json
import os
import re
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.api import search, simulate, view
from pepchord.formats.output.tables import write_tsv
from pepchord.pipeline.stored_results import read_results
from tests.chromium import Chromium

_SCANS_APART = 10_000
_TIME = re.compile(r'(?<=name="scan start time" value=")[\d.]+')
# From the click until the frame that shows the spectrum.
_OPEN = """loadTable("psms").then(async matches => {{
    const start = performance.now();
    location.hash = matchAddress(matches, {place});
    await new Promise(done => addEventListener("hashchange", done));
    await shown;
    await new Promise(requestAnimationFrame);
    return document.querySelector(".spectrum") && performance.now() - start;
}})"""


def repeat_run(small: Path, large: Path, copies: int) -> float:
    """Returns the time from one copy to the next, in seconds."""
    text = small.read_text("utf-8")
    first, stop = text.index("<spectrum "), text.index("</spectrumList>")
    spectra = text[first:stop]
    apart_s = max(map(float, _TIME.findall(spectra))) + 1
    head = re.sub(r"<indexedmzML.*\n", "", text[:first])
    with large.open("w", encoding="utf-8") as file:
        file.write(re.sub(r'(?<=<spectrumList count=")\d+', lambda count: str(int(count[0]) * copies), head))
        for copy in range(copies):
            moved = re.sub(
                r'"scan=(\d+)', lambda scan, n=copy: f'"scan={int(scan[1]) + n * _SCANS_APART}', spectra
            )
            file.write(_TIME.sub(lambda seconds, n=copy: f"{float(seconds[0]) + n * apart_s:.3f}", moved))
        file.write("</spectrumList></run></mzML>\n")
    return apart_s


def build(work: Path, copies: int) -> None:
    files = simulate(work / "input", ms1=True, activations=["hcd"], precursors=1000, proteins=200)
    search(files.run, files.fasta, work / "small", threads=1)
    small, large = read_results(work / "small"), work / "draft"
    shutil.copytree(work / "small", large)
    apart_s = repeat_run(files.run, work / "run.mzML", copies)
    rows = small.scans.height
    steps = {
        "scan": _SCANS_APART,
        "scans": _SCANS_APART,
        "group": rows,
        "row": rows,
        "retention_time_s": apart_s,
    }
    for name in ("psms", "chimeras", "scans"):
        table = getattr(small, name)
        moved = (
            table.with_columns(
                pl.col(column) + copy * step for column, step in steps.items() if column in table
            )
            for copy in range(copies)
        )
        write_tsv(pl.concat(moved), large / f"{name}.tsv")
    small.summary["runs"][0]["path"] = str((work / "run.mzML").absolute())
    (large / "summary.json").write_text(json.dumps(small.summary), "utf-8")
    large.rename(work / "large")


def _open(browser: Chromium, place: int) -> tuple[float, float]:
    """The elapsed and the CPU seconds."""

    def cpu_s() -> float:
        metrics = {each["name"]: each["value"] for each in browser.call("Performance.getMetrics")["metrics"]}
        return time.process_time() + metrics["ProcessTime"]

    start_s = cpu_s()
    return browser.evaluate(_OPEN.format(place=place)) / 1000, cpu_s() - start_s


def measure(result: Path, count: int = 40) -> None:
    start_s = time.process_time()
    with view(result) as viewer, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        print(
            f"Start: {time.process_time() - start_s:.0f} s of CPU; the page has {len(viewer.page) / 1e6:.1f} MB"
        )
        browser = Chromium(shutil.which("chromium"), profile)
        try:
            browser.open(f"{viewer.url}#table?name=psms")
            print(
                f"Tables shown after {browser.evaluate('shown.then(() => performance.now())') / 1000:.1f} s"
            )
            matches = browser.evaluate("describedTable('psms').listed")
            browser.call("Performance.enable")
            places = np.random.default_rng(0).permutation(np.linspace(0, matches - 1, count).astype(int))
            seconds = np.array([_open(browser, place) for place in places])
            print(f"{count} of {matches:,} matches, at a load of {os.getloadavg()[0]:.0f}:")
            for name, each in zip(("elapsed", "CPU of server and page"), seconds.T, strict=True):
                print(f"  {name}: median {np.median(each):.2f} s, most {each.max():.2f} s")
            errors = browser.reported("Runtime.exceptionThrown") + browser.reported("Log.entryAdded")
            print(f"Console errors: {len(errors)}")
        finally:
            browser.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--copies", type=int, default=200)
    arguments = parser.parse_args()
    if not (arguments.work / "large").exists():
        build(arguments.work, arguments.copies)
    measure(arguments.work / "large")
