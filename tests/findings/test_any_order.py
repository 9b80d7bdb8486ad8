"""Nights, replays, decisions, undos, merges and renames in a seeded order, against a slow and obvious model.

What the scan finds on each night is fixed beforehand. There are three events, each on a leg of its own, and each may
get much worse once. From some night on, the scan sees the first two as one.
"""

import random
from dataclasses import dataclass

import pytest

from rmcore.sources.roles import Roles
from rmcore.store.loads.ingestion import ingest_file
from rmcore.store.loads.legs import rename_leg
from rmcore.store.loads.undo import undo_load
from rmcore.store.nights.decisions import Decision, decide, record_of
from rmcore.store.nights.findings import findings_on
from rmcore.store.overview import list_findings
from rmcore.store.pending import PendingEntry
from rmcore.store.schema import open_records
from tests.findings.nights import ALERT, INCIDENT, alerts_night, departure, incident, incidents_night
from tests.samples import day

FIRST_NIGHT = 11


@dataclass
class Logged:
    number: int
    action: str
    night: int
    until: int
    owner: str
    key: str
    undone_on: int = 999


class Model:
    """It works out each night from the start, by the manual's rules."""

    def __init__(self, chance, can_merge):
        self.worsens_on = {number: FIRST_NIGHT + chance.randrange(1, 12) for number in (1, 2, 3)}
        self.merges_on = FIRST_NIGHT + chance.randrange(1, 6) if can_merge else 999
        self.log, self.latest = [], FIRST_NIGHT - 1

    def standing(self, number, night, *actions):
        own = (each for each in self.log if each.number == number and each.night <= night < each.undone_on)
        return [each for each in own if each.action in actions]

    def hidden_since(self, number, night, decided_by):
        """`decided_by` is the night itself for a reader, and the one before for the night's own run."""
        verdicts, snoozes = (
            self.standing(number, decided_by, *each)[-1:] for each in (["confirm", "dismiss"], ["snooze"])
        )
        hiding = [each for each in verdicts + snoozes if each.action == "dismiss" or each.until > night]
        return max((each.night for each in hiding if each.night >= self.raised_on(number, decided_by)), default=None)

    def is_new(self, number, night):
        if number == 2 and night >= self.merges_on:
            return False
        if night in (FIRST_NIGHT, self.worsens_on[number]):
            return True
        if number != 1 or night < self.merges_on or (since := self.hidden_since(1, night, night - 1)) is None:
            return False
        return since < self.merges_on and self.hidden_since(2, night, night - 1) is None

    def raised_on(self, number, night):
        return next(each for each in range(night, 0, -1) if self.is_new(number, each))

    def owner(self, number, night):
        owners = self.standing(number, night, "assign")
        before = [self.standing(each, self.merges_on - 1, "assign") for each in (1, 2)]
        if number == 1 and night >= self.merges_on and before[1] and not before[0]:
            owners = sorted(owners + self.standing(2, night, "assign"), key=self.log.index)
        return owners[-1].owner if owners else None

    def shown(self, night):
        rows = set()
        for number in (1, 2, 3) if night < self.merges_on else (1, 3):
            if self.hidden_since(number, night, night) is None:
                seen = any(each.night >= self.raised_on(number, night) for each in self.standing(number, night, "ack"))
                verdicts = [each.action for each in self.standing(number, night, "confirm", "dismiss")]
                verdict = "confirmed" if verdicts[-1:] == ["confirm"] else None
                state = "new" if self.is_new(number, night) else "ongoing"
                rows.add((number, state, seen, verdict, self.owner(number, night)))
        return rows


def run_night(home, of_type, model, night, names):
    worse = {number: night >= since for number, since in model.worsens_on.items()}
    if of_type is ALERT:
        alerts_night(
            home,
            night,
            *(departure(1e-7 if bad else 1e-3, 400 if bad else 150, names[n], 50) for n, bad in worse.items()),
        )
        return
    found = {
        n: incident([names[n]], (50, 54), -400 if bad else -100, 1e-7 if bad else 0.01) for n, bad in worse.items()
    }
    if night >= model.merges_on:
        found[1]["legs"] += found.pop(2)["legs"]
    incidents_night(home, night, *found.values())


def facts(rows):
    return {(row["id"], row["state"], row["seen"], row["verdict"], row["owner"]) for row in rows}


@pytest.mark.slow
@pytest.mark.parametrize(("of_type", "seed"), [(INCIDENT, 0), (INCIDENT, 1), (ALERT, 3)])
def test_every_night_reads_as_the_model_says(home, tmp_path, of_type, seed):
    (tmp_path / "b.csv").write_text(
        "leg,departure,days_before,bookings\n" + "".join(f"{leg},{day(50)},45,1\n" for leg in "ABC")
    )
    ingest_file(tmp_path / "b.csv", Roles(), home)
    chance, names, renames = random.Random(seed), {1: "A", 2: "B", 3: "C"}, []
    model, loads = Model(chance, can_merge=of_type is INCIDENT), 1
    for step in range(40):
        move = chance.choices(["night", "replay", "decide", "undo", "rename"], [4, 2, 7, 2, 2])[0] if step else "night"
        if move == "night":
            model.latest += 1
            run_night(home, of_type, model, model.latest, names)
        elif move == "replay":
            run_night(home, of_type, model, chance.randint(FIRST_NIGHT, model.latest), names)
        elif move == "decide":
            number = chance.choice((1, 2, 3) if model.latest < model.merges_on else (1, 3))
            action = chance.choice(["ack", "confirm", "dismiss", "dismiss", "snooze", "assign"])
            until = model.latest + chance.randint(1, 4) if action == "snooze" else 0
            decision = Decision(action, "me", f"step {step}", day(until) if until else None, owner=f"desk {step}")
            for _ in range(chance.randint(1, 2)):
                decide(home, of_type, [number], decision)
            model.log.append(Logged(number, action, model.latest, until, decision.owner, record_of(home)["key"][-1]))
        elif move == "undo" and (standing := [each for each in model.log if each.undone_on == 999]):
            (undone := chance.choice(standing)).undone_on = model.latest
            with open_records(home) as connection:
                PendingEntry("finding_decisions", "me", undoes=undone.key).apply(connection)
        elif move == "rename" and renames and chance.random() < 0.6:
            load, number, names[number] = renames.pop()
            undo_load(home, load)
        elif move == "rename":
            number, loads = chance.choice((1, 2, 3)), loads + 1
            renames.append((loads, number, names[number]))
            rename_leg(home, names[number], f"N{step}")
            names[number] = f"N{step}"
        assert facts(list_findings(home, of_type, everything=False).rows) == model.shown(model.latest), step
    assert len(record_of(home)) == len(model.log)
    for night in range(FIRST_NIGHT, model.latest + 1):
        rows = findings_on(home, of_type, day(night), "state IN ('new', 'ongoing') AND NOT is_hidden").to_dicts()
        assert facts(rows) == model.shown(night), night
        assert all(set(row["legs"]) <= set(names.values()) for row in rows)
