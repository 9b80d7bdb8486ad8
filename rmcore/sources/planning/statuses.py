"""Rows that are in a file of sales, though their status says that nothing was sold."""

import re
import unicodedata

import numpy as np

from rmcore.base.arrays import BoolArray
from rmcore.sources import headers
from rmcore.sources.conditions import Condition
from rmcore.sources.files.grid import Column, is_unknown, some
from rmcore.sources.files.numbers import readings
from rmcore.sources.files.problems import Problems
from rmcore.sources.planning.draft import Draft

# Words are compared in lower case, without accents. They are English, German, French, Spanish, Italian, Portuguese
# and Dutch, and a few of Polish, the Nordic languages, Turkish, Russian, Japanese, Chinese and Korean.
_CANCELLED = (
    r"cancell?ed|cancell?ations?|cancel|cxld?|refund(?:ed)?|void(?:ed)?|storn(?:o|iert|ierung|at[oa])|abgesagt|erstattet"
    r"|annul(?:ee?s?|ation|liert|lat[oa]|eret|lert|leret)|rembourse\w{0,2}|(?:cancel|anul|reembols|estorn)ad[oa]s?"
    r"|(?:cancellat|rimborsat)[oa]|geannuleerd|terugbetaald|anulowan\w+|zwrocon\w+|avbokad|avbestilt"
    r"|peruttu|iptal(?: edildi)?|iade|отмен\w*|возврат"
    r"|\w*(?:キャンセル|取消|取り消し|払戻|払い戻し|退款|退票|취소|환불)\w*"
)
_NO_SALE = (
    r"expired|rejected|failed|failure|deleted|declined|denied|refused|abandoned|aborted|reversed|chargeback|lapsed"
    r"|timed out|timeout|revoked|removed|lost|regret|turned down|can|canc|canx|cnl|cnx|xx|xld|hx"
    r"|abgelaufen|verfallen|abgelehnt|fehlgeschlagen|geloscht|abgebrochen|(?:expir|refus|rejet|echou|supprim|abandonn)ee?"
    r"|echec|(?:caduc|expir|rechaz|elimin|deneg|recus|rejeit)ad[oa]|(?:fallid|vencid|excluid)[oa]|falhou"
    r"|(?:scadut|rifiutat|fallit|eliminat|respint)[oa]|verlopen|afgewezen|geweigerd|mislukt|verwijderd|odrzucon\w+|wygas\w+"
    r"|отклон\w+|истек\w*|удален\w*|\w*(?:期限切れ|失敗|削除|过期|失败|拒绝|만료|실패)\w*"
)
_SOLD = (
    r"ok|confirmed|conf|booked|paid|sold|sale|ticketed|issued|completed?|active|valid|reserved|definite|guaranteed|new"
    r"|accepted|approved|success(?:ful)?|succeeded|modified|amended|changed|rebooked|check(?:ed)? ?(?:in|out)|in ?house"
    r"|arrived|departed|stayed|boarded|flown|travell?ed|used|attended|attending|seated|no ?show|hk|due (?:in|out)"
    r"|bestatigt|gebucht|bezahlt|angereist|abgereist|confirmee?|payee?|reservee?|validee?|(?:confirm|pag|reserv)ad[oa]"
    r"|(?:confermat|pagat|prenotat)[oa]|pago|bevestigd|betaald|geboekt|подтвержд\w+|оплачен\w*|確定|予約済み?|已确认|확정"
)
_CANCELLING = re.compile(rf"(?!.*(?:不可|可能|無料|免费|무료|불가))(?:{_CANCELLED})(?: by .*)?")
"""In any other column, more words make it a rate or a policy, such as "Cancellation free"."""
_NOT_SOLD = re.compile(rf"(?!not |non |un|partial)(?:\w+ )?(?:{_CANCELLED}|{_NO_SALE})(?: .*)?")
_KNOWN_SALE = re.compile(_SOLD)
_STATUS = re.compile(
    r"stat(?:us|ut)|^(?:res|bkg|booking|order)?(?:stat|sts)$|^(?:durum|stav|tila|állapot)|ステータス|状態|状态|상태|статус"
)
_PERHAPS_STATUS = re.compile(r"state|[ée]tat|estado|stato|zustand|situa|outcome|result|stage|action|transactiontype")
"""These can mean something else, such as a state of the United States. One known value settles it."""
_OF_A_PERSON = re.compile(r"loyal|marital|member|frequent|tier|vip|elite|guest|customer|employ|room|house|mail|insur")
_FLAG = re.compile(r"cancel|cxl|refund(?!able)|^void|^storn|^annul")
_MOST_VALUES = 40
"""A column with more different values holds no status."""
_HOW = (
    "Set cancelled_if to COLUMN=A|B for the rows that left the books, with cancelled_on if a column has the date. "
    "Or set where to COLUMN=A|B for the rows that count."
)


def check_statuses(draft: Draft) -> None:
    """Ask about values that are known to mean no sale, and tell of those that are not known.

    A column that `cancelled_if` or `where` names has been looked at, so there its doubtful values are only told of.
    """
    looked_at = draft.found.get("where", []) + draft.found.get("cancelled_if", [])
    columns = draft.grid.columns
    conditions = [*draft.roles.where, *filter(None, [draft.roles.cancelled_if])]
    named = {value for text in conditions for value in Condition.parse(text).values}
    others = dict.fromkeys([*draft.free(), *draft.found.get("segment", []), *looked_at])
    counting, doubts = _counting_rows(draft), []
    for at, column in ((at, columns[at]) for at in others if len(columns[at].texts) <= _MOST_VALUES):
        rows = np.bincount(column.codes[counting], minlength=len(column.texts)).tolist()
        values = {text: count for text, count in zip(column.texts, rows, strict=True) if count and not is_unknown(text)}
        is_status = _holds_statuses(column)
        unsold = [text for text in values if (_NOT_SOLD if is_status else _CANCELLING).fullmatch(_plain(text))]
        unknown = [text for text in values if not _KNOWN_SALE.fullmatch(_plain(text)) and text.casefold() not in named]
        if unsold and at not in looked_at:
            rest = [text for text in values if text not in unsold]
            beside = f", beside {_with_counts(rest, values)}" if rest else ""
            doubts.append(f'"{column.name}" has {_with_counts(unsold, values)}{beside}')
        elif (is_status or unsold) and unknown:
            draft.note(
                f'Rows count whose "{column.name}" is {_with_counts(unknown, values)}. '
                "If one of these means no sale, name it in where or cancelled_if."
            )
    if doubts:
        draft.ask(f"some rows seem to be no sale, and would count: {'; '.join(doubts)}. {_HOW}")
    _check_flags(draft, looked_at)


def _check_flags(draft: Draft, looked_at: list[int]) -> None:
    """A header such as "is_cancelled" may as well be that of a fee or a policy."""
    if draft.has("cancelled_on", "cancelled_if"):
        return
    if flags := [at for at in draft.free() if at not in looked_at and _FLAG.search(draft.names[at].lower())]:
        doubt = f"seem to be cancelled (see {draft.listed(flags)}). {_HOW}"
        if draft.roles.days_before or draft.roles.observed_on or looked_at:
            draft.note(f"Every row counts, though some {doubt}")
        else:
            draft.ask(f"some rows {doubt} To count every row, name the days_before or observed_on column yourself.")


def _counting_rows(draft: Draft) -> BoolArray:
    """Return the rows that would stay on the books. A refund with a minus takes its sale back by itself."""
    roles, columns, unheard = draft.roles, draft.grid.columns, Problems(draft.grid)
    counting = np.ones(len(draft.grid.rows), dtype=bool)
    for text, at in zip(roles.where, draft.found.get("where", []), strict=False):
        counting &= Condition.parse(text).met_by(columns[at], "where", unheard)
    if roles.cancelled_if:
        counting &= ~Condition.parse(roles.cancelled_if).met_by(draft.first("cancelled_if"), "cancelled_if", unheard)
    elif draft.has("cancelled_on"):
        counting &= draft.first("cancelled_on").where(is_unknown)
    if len(draft.found.get("count", [])) == 1:
        counting &= draft.first("count").where(lambda text: max(readings(text).values(), default=1) > 0)
    return counting


def _holds_statuses(column: Column) -> bool:
    name, texts = headers.key(column.name), list(map(_plain, column.texts))
    if _OF_A_PERSON.search(name):
        return False
    has_sale = any(map(_KNOWN_SALE.fullmatch, texts))
    has_no_sale = any(len(text) > 4 and _NOT_SOLD.fullmatch(text) for text in texts)
    return bool(_STATUS.search(name)) or (
        has_sale or has_no_sale if _PERHAPS_STATUS.search(name) else has_sale and has_no_sale
    )


def _plain(text: str) -> str:
    """
    >>> _plain("ANNULÉE"), _plain("Payment_Failed"), _plain("CheckedIn")
    ('annulee', 'payment failed', 'checked in')
    """
    spaced = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    without_accents = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", spaced))
    return " ".join(re.findall(r"[^\W_]+", without_accents))


def _with_counts(texts: list[str], rows: dict[str, int]) -> str:
    return some([f'"{text[:40]}" ({rows[text]:,} row{"s" * (rows[text] > 1)})' for text in texts], _MOST_VALUES)
