"""Task: from findings to files."""

from pathlib import Path

from rmcore.report.alerts_page import report_files
from rmcore.report.findings import Findings
from rmcore.report.output import write_files
from tasks.stage import action


@action
def write_report(findings: Findings, out: Path) -> Path:
    """Write alerts.csv, scores.parquet and report.html."""
    write_files(out, report_files(findings))
    return out / "report.html"
