"""What the columns of a field app's table hold, told by their titles or else by their content."""

import re
import unicodedata

from phasefix.document.stamps import CLOCK

Columns = dict[str, int]  # by role

_START = r"\b(start\w*|begin\w*|from|von|anfang|debut|inici\w+|inizio|нача\w+)\b|開始|开始"
_END = r"\b(end(ed|e|time|zeit)?|stop(ped|time)?|finish\w*|to|until|bis|fi[nm]|final|fine|конец)\b|終了|结束"  # noqa: E501
_DATE = r"\b(date|day|datum|fecha|data|дата)\b|日付"
_TIME = r"\b(\w*time\w*|\w*zeit|heure|hora|ora|время|tow|sow|seconds|epoch)\b|時刻|时间"
_POLE = r"\b(ant\w*|pole|rod|staff|instrument|inst|target|receiver|rover|stab\w*|canne|baston|jalon|anten\w*|антенны|вехи)"  # noqa: E501
_HEIGHT = r"(height|\bhg?t\b|\bh\b|length|hoe?he|hauteur|altura|altezza|высота)"
# From the most telling title down. The first role that fits a title is its only one.
_ROLES = (
    ("", r"\b(base|ref|reference|rms|samples|count|method|type|serial|model)\b"),
    ("zone", r"\b(time ?(zone|scale|system)|tz|utc offset)\b"),
    ("unit", rf"({_POLE}|{_HEIGHT}).*\bunits?$|^units?$"),
    ("total_height", rf"\btotal\b.*{_POLE}.*{_HEIGHT}"),
    ("height", rf"{_POLE}.*{_HEIGHT}|{_HEIGHT}.*{_POLE}|^(hi|hr|ah|pole|rod)\b|アンテナ高|天线高"),
    ("tilt", r"^tilt( angle)?( deg\w*)?$"),
    ("duration", r"\b(duration|dauer|duree|duracion|durata|dwell|(occupation|averaging) time)\b"),
    ("start_day", rf"^(?!.*({_TIME}))(?=.*({_START})).*({_DATE})|(?=.*({_START})).*\bweek\b"),
    ("end_day", rf"^(?!.*({_TIME}))(?=.*({_END})).*({_DATE})|(?=.*({_END})).*\bweek\b"),
    ("name", r"^(stop|from) (name|id|no|number)$"),
    ("start", _START),
    ("end", _END),
    ("day", rf"^(?!.*({_TIME})).*({_DATE}|\bweek\b)"),
    ("instant", rf"{_TIME}|^(utc|gpst)$"),
    ("name", r"^((point|pt|station|site|mark|marker) ?)?(name|nom|nombre|nome|имя)$|点名"),
    (
        "label",
        r"^(point|pt|pnt|punkt|punto|ponto|station|site|mark|marker|label)( ?(id|no|nr|num\w*))?$",
    ),  # noqa: E501
    ("number", r"^(id|no|nr|number)$"),
    ("any_height", rf"^{_HEIGHT}( (m|cm|mm|ft|feet|usft))?$"),
    ("coordinate", r"^(lat|lon|east|north|x\b|y\b)"),
)


def words_of(title: str) -> str:
    """`StartTime_(UTC)` as `start time utc`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", parted))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare).casefold()))


def by_titles(titles: list[str]) -> Columns:
    """Empty unless they name a time."""
    found: Columns = {}
    for index, words in enumerate(map(words_of, titles)):
        role = next((role for role, form in _ROLES if re.search(form, words)), "")
        role = "name" if (index, words) == (0, "stop") else role
        if role and not re.search(CLOCK, re.sub(r"[-+]\d\d?:\d\d", "", titles[index])):
            found.setdefault(role, index)
    for role, stand_ins in (
        ("start", ("start_day", "instant", "day")),
        ("end", ("end_day",)),
        ("name", ("label", "number")),
        # Beside coordinates, a bare height is the point's own.
        ("height", () if "coordinate" in found else ("any_height",)),
    ):
        if role not in found and (other := next((it for it in stand_ins if it in found), None)):
            found[role] = found.pop(other)
    if "start" not in found or len(found) < 2:
        return {}
    if 0 not in found.values():
        found.setdefault("name", 0)
    return found


def by_content(cells: list[str]) -> Columns:
    """For a row under no known titles: a name, maybe a date, the start, the end and a height."""
    times = [index for index, cell in enumerate(cells) if _is_time(cell)]
    days = [index for index, cell in enumerate(cells) if is_date(cell)]
    rest = [index for index, cell in enumerate(cells) if cell and index not in times + days]
    if len(times) != 2 or len(rest) > 2:
        return {}
    found = dict(zip(("start", "end"), times, strict=True))
    found |= dict(zip(("day", "end_day"), days, strict=False))
    return found | dict(zip(("name", "height"), rest, strict=False))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(r"\d{1,4}[-./]\w{1,3}[-./]\d{2,4}", cell))


def _is_time(cell: str) -> bool:
    return bool(re.search(CLOCK, cell) or re.fullmatch(r"\d{4} \d{1,6}([.,]\d*)?", cell))
