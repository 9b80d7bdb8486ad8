"""Writing the demo's booking export."""

from pathlib import Path

from rmcore.report.output import write_files
from rmcore.simulation.railway import railway_export
from tasks.stage import action


@action
def export_railway(out: Path, seed: int) -> Path:
    """Simulate the railway, and write it as an ordinary export."""
    write_files(out, {"railway.csv": railway_export(seed).write_csv().encode()})
    return out / "railway.csv"
