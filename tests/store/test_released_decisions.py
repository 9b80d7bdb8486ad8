"""A home on which commit 0fece8b ran three nights of invented bookings, with decisions of every kind between them.

A dismissal of alert 5 and the undoing of that of alert 3 are pending. The expected values are what that release listed.
"""

import pytest

from rmcore.findings.finding import FindingType
from rmcore.store.nights.decisions import record_of
from rmcore.store.nights.findings import findings_on
from rmcore.store.overview import list_findings
from tests.samples import day
from tests.store.released import unpack

INCIDENT, ALERT = FindingType


@pytest.fixture(autouse=True)
def released(home):
    unpack("version_5_decisions.tar.xz", home)


def by_id(home, of_type, *names):
    rows = list_findings(home, of_type, everything=True).rows
    return {row["id"]: tuple(row[name] for name in names) for row in rows}


def test_every_finding_keeps_its_id_and_what_was_decided(home):
    assert by_id(home, INCIDENT, "state", "verdict", "seen", "owner", "is_hidden") == {
        1: ("ongoing", "confirmed", True, None, False),
        2: ("new", None, False, "desk", False),
        3: ("merged", None, False, None, True),
    }
    decided = {number: decision for number, (decision,) in by_id(home, ALERT, "decision").items() if decision}
    assert decided == {1: "dismissed", 2: "acknowledged", 4: "acknowledged", 5: "dismissed"}
    assert len(record_of(home)) == 11


def test_each_decision_holds_from_its_own_night(home):
    def hidden(of_type, night):
        return sorted(findings_on(home, of_type, day(night), "is_hidden")["id"])

    assert [hidden(ALERT, night) for night in (101, 102, 103)] == [[1, 2, 3], [1, 3], [1, 5]]
    assert [hidden(INCIDENT, night) for night in (101, 102, 103)] == [[2], [2, 3], [3]]


def test_its_alert_on_a_whole_leg_can_be_read_and_decided_on(home, offpace):
    offpace("alerts", "undo", 1)
    assert "the whole leg rose" in offpace("alerts").stdout
