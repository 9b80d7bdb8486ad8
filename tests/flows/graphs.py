"""What Prefect's server knows of a run."""

from offpace.server import send_pending
from tests.processes import LOCAL, wait_until


def graph_of(api, state, last_task):
    """Return each task's name with its states, and the arrows between the names, once the last task is recorded."""

    def nodes():
        answer = LOCAL.get(f"{api}/flow_runs/{state.state_details.flow_run_id}/graph").json()
        ended = all(node["state"] and node["state"]["type"] == "COMPLETED" for node in answer)
        return answer if ended and any(node["name"].startswith(last_task) for node in answer) else None

    send_pending()
    found = wait_until(nodes, 60)
    names = {node["id"]: node["name"].partition(":")[0] for node in found}
    arrows = {(names[up["id"]], names[node["id"]]) for node in found for up in node["upstream_dependencies"]}
    return {(names[node["id"]], node["state"]["name"]) for node in found}, arrows


def task_names(api, state):
    own = {"flow_runs": {"id": {"any_": [str(state.state_details.flow_run_id)]}}}
    return {each["name"] for each in LOCAL.post(f"{api}/task_runs/filter", json=own).json()}
