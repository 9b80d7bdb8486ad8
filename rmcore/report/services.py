"""Fitting a message to the service that carries it: its length, its line breaks and its markup."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass

_LISTED = 20


@dataclass(frozen=True)
class Message:
    subject: str
    items: tuple[str, ...]
    """The most important first. Those that do not fit are counted."""
    footer: str


def as_markdown(text: str) -> str:
    r"""Keep text from a user's file from being read as markup.

    >>> print(as_markdown("[a](b) <i> | 2025-03-01"))
    \[a\](b) \<i\> \| 2025-03-01
    """
    return re.sub(r"([\\`*_\[\]<>|#~])", r"\\\1", text)


def _defused(text: str) -> str:
    """Chat services have no escape for a mention or a tag, so their signs give way to ones that only look like them.

    A webhook's own template would fill {{name}} with one of its secrets.
    """
    text = re.sub(r"<(?=\S)", "‹", re.sub(r"<(\S[^<>]*)>", r"‹\1›", text))
    return re.sub(r"\{(?=\{)", "{ ", text.replace("@", "＠").replace("](", "] ("))


def _for_markdown(text: str) -> str:
    return re.sub(r"([\\`*_|~]|^[#>-])", r"\\\1", _defused(text))


@dataclass(frozen=True)
class Service:
    limit: int
    """In characters, for the subject and the body together."""
    escape: Callable[[str], str] = _defused
    line_break: str = "\n"

    def body(self, message: Message) -> str:
        """Drop whole items from the end until it fits. A single item that is too long is cut."""
        items = [" ".join(item.split()) for item in message.items]
        room = self.limit - _length(message.subject) - len(" \r\n")

        def joined(shown: list[str]) -> str:
            more = [f"... and {len(items) - len(shown):,} more."] if len(shown) < len(items) else []
            return self.line_break.join(map(self.escape, [*shown, *more, message.footer[-room // 4 :]]))

        shown = items[:_LISTED]
        while len(shown) > 1 and _length(joined(shown)) > room:
            shown.pop()
        while shown and len(shown[0]) > 10 and _length(joined(shown)) > room:
            shown[0] = f"{shown[0][: int(0.8 * len(shown[0]))]}..."[: len(shown[0]) - 1]
        return joined(shown)


def _length(text: str) -> int:
    """Services count an emoji as two."""
    return len(text.encode("utf-16-le", "replace")) // 2


_SERVICES = {
    "twilio": Service(1_600, str),
    "discord": Service(2_000, _for_markdown),
    "mattermost": Service(4_000, _for_markdown),
    "slack": Service(4_000),
    "teams": Service(12_000, line_break="\n\n"),
    "sendgrid": Service(30_000, lambda text: html.escape(text).replace("@", "&#64;"), "<br>\n"),
}
_ANY = Service(4_000)


def service_of(description: str) -> Service:
    """`description` is a block's type, and then the host of its address, where a webhook has one."""
    return next((service for name, service in _SERVICES.items() if name in description.lower()), _ANY)
