"""How loads are taken."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from rmcore.store.loads import replaced


@dataclass(frozen=True)
class LoadOptions:
    """How the loads of one command are taken."""

    force: bool = False
    is_asked_for: bool = True
    """The user has named the source. In an inbox, what was undone or held back stays so."""
    keep_replaced_days: int = replaced.KEPT_DAYS
    today: date = field(default_factory=date.today)
    also_coming: Collection[str] = ()
