"""What flow runs are called in Prefect: by their night, their file or their study."""

from collections.abc import Callable

from prefect.client.orchestration import get_client
from prefect.runtime import flow_run

from rmcore.sources.files.grid import some
from rmcore.sources.places.address import name_of

_FILES_NAMED = 3


def name_by_night() -> str:
    return f"night {flow_run.parameters.get('as_of') or flow_run.scheduled_start_time.date()}"


def name_by(parameter: str, otherwise: str = "the records") -> Callable[[], str]:
    """The parameter holds a source, or a list of them. A URL is named without its secrets."""

    def name() -> str:
        given, night = flow_run.parameters.get(parameter), flow_run.parameters.get("as_of")
        sources = [name_of(each) for each in (given if isinstance(given, list) else [given]) if each]
        as_of = f" as of {night}" if night else ""
        return f"{flow_run.flow_name} {some(sources, _FILES_NAMED) or otherwise}{as_of}"

    return name


def rename_run(name: str) -> None:
    """The settings and the schedule, which are read during the run, can make it another night's."""
    if name != flow_run.name:
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, name=name)
