"""The commands that look after the records: their loads, their legs and their nights."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.settings import Settings
from offpace.cli.flags import with_settings
from offpace.cli.terminal import complain, say, show_table
from rmcore.base.days import as_date
from rmcore.base.errors import InputError
from rmcore.store.overview import list_held
from rmcore.store.schema import records_path, sole_writer

_RUN_AGAIN = "Run offpace nightly to bring the incidents and the report up to date."


def home_with_records(settings: Settings) -> Path:
    if not records_path(settings.home_folder).exists():
        raise InputError(
            f"There are no records in {settings.home_folder} yet. Run offpace ingest, or set OFFPACE_HOME."
        )
    return settings.home_folder


@with_settings(standing=True)
def loads(
    settings: Settings,
    action: Annotated[Literal["list", "undo"], typer.Argument(help="undo takes a load back.")] = "list",
    load: Annotated[int | None, typer.Argument(help="The load to take back.", metavar="[ID]")] = None,
) -> None:
    from rmcore.store.loads.ledger import list_loads
    from rmcore.store.loads.undo import undo_load

    if (load is None) != (action == "list"):
        raise InputError("Give an id to undo, and only to that, as in: offpace loads undo 12")
    if load is not None:
        with sole_writer(home := home_with_records(settings)):
            say("\n".join([*undo_load(home, load), _RUN_AGAIN]))
    elif not records_path(home := settings.home_folder).exists():
        say(f"Nothing has been loaded into {home} yet.")
    else:
        show_table(list_loads(home))
        for held in list_held(home):
            (say if held.is_overtaken else complain)(held.reason)


@with_settings(standing=True)
def legs(
    settings: Settings,
    action: Annotated[Literal["list", "rename", "retire"], typer.Argument()] = "list",
    names: Annotated[list[str] | None, typer.Argument(help="OLD NEW to rename, or the legs to retire.")] = None,
) -> None:
    from rmcore.store.loads.legs import list_legs, rename_leg, retire_leg

    home, names = home_with_records(settings), names or []
    if action == "list" and not names:
        show_table(list_legs(home))
    elif action == "rename" and len(names) == 2:
        with sole_writer(home):
            say(f"{rename_leg(home, *names)}\n{_RUN_AGAIN}")
    elif action == "retire" and names:
        with sole_writer(home):
            say("\n".join([*(retire_leg(home, name) for name in names), _RUN_AGAIN]))
    else:
        raise InputError('Write it as: offpace legs rename "OLD" "NEW", or offpace legs retire "LEG"')


@with_settings(standing=True)
def nights(
    settings: Settings,
    action: Annotated[Literal["list", "forget"], typer.Argument(help="forget takes a night back.")] = "list",
    night: Annotated[str | None, typer.Argument(help="The night to take back.", metavar="[DATE]")] = None,
) -> None:
    from rmcore.report.published import no_rows
    from rmcore.store.nights.forgetting import forget_night, list_nights
    from rmcore.store.warehouse import outbox

    if (night is None) != (action == "list"):
        raise InputError("Give a date to forget, and only to that, as in: offpace nights forget 2025-03-31")
    if day := as_date(night, "DATE"):
        with sole_writer(home := home_with_records(settings)):
            say(f"{forget_night(home, day)}\n{_RUN_AGAIN}")
            if settings.publish_to:
                outbox.put(home, day, no_rows())
                say("The next night takes its rows out of the published tables.")
    elif records_path(home := settings.home_folder).exists() and len(listed := list_nights(home)):
        show_table(listed)
    else:
        say(f"No night has been run in {home} yet.")
