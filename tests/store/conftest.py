import pytest

from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.loads.options import LoadOptions


@pytest.fixture
def load(tmp_path, opened_home):
    def load(table, name="export.csv", force=False, **roles):
        (tmp_path / name).write_text(table if isinstance(table, str) else table.write_csv())
        return ingest_file(tmp_path / name, Roles(**roles), opened_home, LoadOptions(force=force))

    return load
