import pytest

from rmcore.sources.roles import Roles
from rmcore.store.ingestion import ingest_file
from rmcore.store.terms import Terms


@pytest.fixture
def load(tmp_path, home):
    def load(table, name="export.csv", force=False, **roles):
        (tmp_path / name).write_text(table if isinstance(table, str) else table.write_csv())
        return ingest_file(tmp_path / name, Roles(**roles), home, Terms(force=force))

    return load
