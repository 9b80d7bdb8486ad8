import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from rmcore.findings.proposals import proposals
from rmcore.incidents.budgeting import least_units
from rmcore.incidents.settings import IncidentBudget

GROUPS = (("A", "Coast"), ("B", "Coast"))
SCHEMA = {"legs": pl.List(pl.String), "verdict": pl.String, "first_units": pl.Float64, "first_chance": pl.Float64}


def judged(*rows):
    table = pl.DataFrame(rows, SCHEMA, orient="row").with_row_index("id")
    return table.with_columns(most_units=1.5 * pl.col("first_units"), least_chance=pl.col("first_chance") / 2)


def test_small_dismissed_incidents_give_a_least_size_for_their_group_and_only_once():
    small = [(["A"], "dismissed", 8, 0.01), (["B"], "dismissed", 10, 0.01), (["A", "B"], "dismissed", 12, 0.01)]
    past = judged(*small, (["A"], None, 9, 0.01), (["A"], "confirmed", 60, 0.1), (["C"], "confirmed", 5, 0.1))
    (proposal,) = proposals(past, IncidentBudget(), GROUPS)
    assert (proposal.setting, proposal.scope, proposal.value) == ("min_units_for", "Coast", 19)
    assert proposal.hidden["id"].to_list() == [0, 1, 2, 3]
    assert proposals(past, IncidentBudget(min_units_for={"Coast": 19}), GROUPS) == []


@given(
    st.lists(
        st.tuples(
            st.sampled_from([["A"], ["B"], ["A", "C"]]),
            st.sampled_from(["dismissed", "dismissed", "confirmed", None]),
            st.floats(1, 500),
            st.floats(1e-6, 0.5),
        ),
        max_size=12,
    )
)
def test_with_a_proposal_applied_each_confirmed_incident_is_listed_on_its_first_night(rows):
    for proposal in proposals(judged(*rows), IncidentBudget(), GROUPS):
        budget = IncidentBudget(
            **{proposal.setting: {proposal.scope: proposal.value} if proposal.scope else proposal.value}
        )
        assert len(proposal.dismissed) >= 3
        for legs, verdict, units, chance in rows:
            assert verdict != "confirmed" or (
                units >= least_units(budget, legs, GROUPS) and chance <= budget.false_incidents
            )
