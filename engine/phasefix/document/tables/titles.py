"""The titles that several kinds of table share. They are searched in `words_of` a title.

These lists are not meant to grow: `columns` names a column under any other title.
"""

from phasefix.document.tables.table import Title

DATE = r"\b(date|day|datum|fecha|data|дата)\b|日付"
TIME = r"\b(\w*time\w*|\w*zeit|heure|hora|ora|время|tow|sow|seconds|epoch)\b|時刻|时间"
HEIGHT = r"(height|\bhg?t\b|\bh\b|length|hoe?he|hauteur|altura|altezza|высота)"
UNIT = r"( (m|cm|mm|\w*ft( us)?|(\w+ ){0,2}(feet|foot)|met(re|er)s?))?"

ZONE = Title("zone", r"\b(time ?(zone|scale|system)|tz|utc offset)\b")
QUALITY = Title("", r"\b(\w?rms|\w?dop|sd|std|sigma|samples|count|serial|model)\b")
ANGLES = (
    Title("latitude", r"^lat(itude)?( deg\w*)?$"),
    Title("longitude", r"^lon(g|gitude)?( deg\w*)?$"),
)
NAMES = (
    Title("name", r"^((point|pt|station|site|mark|marker) ?)?(name|nom|nombre|nome|имя)$|点名"),
    Title(
        "name",
        r"^(point|pt|pnt|punkt|punto|ponto|station|site|mark|marker|label)( ?(id|no|nr|num\w*))?$",
        1,
    ),
    Title("name", r"^(id|no|nr|number)$", 2),
)
