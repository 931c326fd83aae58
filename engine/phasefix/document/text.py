"""Small text files, as editors save them."""

import codecs
from pathlib import Path

from phasefix.core.errors import InputError

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, what: str, limit_bytes: int) -> str:
    """The text of a file with Unix line ends. `what` it should be ("a job") goes into messages."""
    return read_with_code_page(path, what, limit_bytes)[0]


def read_with_code_page(path: Path, what: str, limit_bytes: int) -> tuple[str, str]:
    """The text, and the code page that had to be guessed for it, if any."""
    try:
        with path.open("rb") as stream:
            content = stream.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the file in it that is {what}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and permissions.") from None
    if len(content) > limit_bytes:
        raise InputError(
            f"{path} is larger than {limit_bytes / 1e6:g} MB, the limit for {what}. "
            "Check that it is the right file."
        )
    text, code_page = _decode(content, path.parent)
    if "\0" in text:
        raise InputError(f"{path} is not plain text, so it is not {what}. Save it as plain text.")
    return text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n"), code_page


def _decode(content: bytes, folder: Path) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace"), ""
    if 0 in content[:2]:  # UTF-16 with no mark: every other byte of Latin text is zero
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace"), ""
    try:
        return content.decode("utf-8").lstrip("\ufeff"), ""
    except UnicodeDecodeError:
        from phasefix.document.code_pages import guess

        code_page = "cp1252" if 0 in content else guess(content, folder)
        return content.decode(code_page, "replace"), code_page
