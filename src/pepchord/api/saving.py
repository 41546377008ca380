"""A search's results as a folder."""

from pathlib import Path

from pepchord.exports.write import write_results
from pepchord.formats.output.folder import drafted
from pepchord.models.ion_models import read_models
from pepchord.pipeline.stored_results import model_name
from pepchord.progress import Progress
from pepchord.report.page import write_report
from pepchord.results import Results


def save_results(results: Results, out: Path, overwrite: bool, progress: Progress) -> None:
    with progress.stage("Writing results"), drafted(out, overwrite, can_resume=True) as draft:
        write_results(results, draft)
        paths = {run: draft / model_name(run, len(results.summary["runs"])) for run in results.models}
        for run, path in paths.items():
            path.write_text(results.models[run], encoding="utf-8")
        # Read back, so that the report and `pepchord plot` annotate with the very same numbers.
        write_report(results, {run: read_models(path) for run, path in paths.items()}, draft / "report.html")
