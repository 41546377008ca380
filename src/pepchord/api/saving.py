"""A search's results as a folder."""

from pathlib import Path

from pepchord.exports.write import write_results
from pepchord.formats.output.folder import drafted
from pepchord.pipeline.stored_results import model_name
from pepchord.progress import Progress
from pepchord.report.page import write_report
from pepchord.results import Results


def save_results(results: Results, out: Path, overwrite: bool, progress: Progress) -> None:
    with progress.stage("Writing results"), drafted(out, overwrite, can_resume=True) as draft:
        write_results(results, draft)
        for run, text in results.models.items():
            (draft / model_name(run, len(results.summary["runs"]))).write_text(text, encoding="utf-8")
        write_report(results, draft / "report.html")
