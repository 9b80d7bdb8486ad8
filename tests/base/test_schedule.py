import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from prefect.server.schemas.schedules import CronSchedule

from rmcore import InputError
from rmcore.base.schedule import Schedule

CRONS = ["30 5 * * MON-SUN", "0 6 * * FRI-MON", "0 22-2 * * *", "0 5 */2 * 1", "30 2 * * *", "@weekly", "0 4 L * *"]


@pytest.mark.parametrize("cron", [*CRONS, "15 3 * * 1#2", "0 5 * * * 30", "0 5 ? * 7"])
@pytest.mark.parametrize("start", [datetime(2025, 3, 28, tzinfo=UTC), datetime(2025, 10, 24, 0, 7, tzinfo=UTC)])
def test_a_schedule_is_due_when_prefect_runs_it_also_as_the_clocks_change(cron, start):
    times = asyncio.run(CronSchedule(cron=cron, timezone="Europe/Berlin").get_dates(20, start + timedelta(seconds=1)))
    times, schedule = [datetime.fromtimestamp(each.timestamp(), UTC) for each in times], Schedule(cron, "Europe/Berlin")
    for before, due in zip([start, *times], times, strict=False):
        assert schedule.next_due(before).astimezone(UTC) == due == schedule.last_due(due).astimezone(UTC)
        assert before == start or schedule.last_due(due - timedelta(seconds=1)).astimezone(UTC) == before


@pytest.mark.parametrize("cron", ["daily", "61 5 * * *", "R 5 * * *", "0 5 30 2 *", ""])
def test_what_prefect_cannot_run_is_refused(cron):
    with pytest.raises(InputError, match="not a cron expression"):
        Schedule(cron).next_due(datetime.now(UTC))
