"""Small text files, as editors save them."""

import codecs
import itertools
import locale
import os
import re
from collections.abc import Callable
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
# Those that Windows programs save in.
_CODE_PAGES = ("cp1252", "cp1251", "gbk", "cp932", "cp949", "cp950", "cp1250")
_RARER_CODE_PAGES = ("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
_FOREIGN_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
# In a double-byte code page, a character's second byte may be any from @ on.
_FOREIGN_BYTES = re.compile(rb"[A-Za-z]*(?:[\x80-\xff][\x40-\x7e]?[A-Za-z]*)+")
_SAMPLE_BYTES = 2000
_AMPLE_BYTES = 200  # enough to tell the rarer code pages from the common ones
_MOST_FOLDERS = 100


def read_text(path: Path, what: str, limit_bytes: int) -> str:
    """The text of a file with Unix line ends. `what` it should be ("a job") goes into messages."""
    return read_with_code_page(path, what, limit_bytes)[0]


def read_with_code_page(
    path: Path,
    what: str,
    limit_bytes: int,
    encoding: str | None = None,
    is_known: Callable[[str], bool] = lambda word: False,
) -> tuple[str, str]:
    """The text, and the code page that had to be guessed for it, if any.

    `is_known` tells the words that such a file is likely to hold, which show the right code page.
    """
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
    text, code_page = _decode(content, path, encoding, is_known)
    if "\0" in text:
        raise InputError(f"{path} is not plain text, so it is not {what}. Save it as plain text.")
    return text.rstrip(_DOS_END_OF_FILE).replace("\r\n", "\n").replace("\r", "\n"), code_page


def _decode(
    content: bytes, path: Path, encoding: str | None, is_known: Callable[[str], bool]
) -> tuple[str, str]:
    """A byte-order mark overrules `encoding`, because it is no guess."""
    for mark, marked_encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(marked_encoding, "replace"), ""
    if encoding and not content.startswith(codecs.BOM_UTF8):
        try:
            return content.decode(encoding), ""
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}, line {line} is not in {encoding}. Correct `encoding`, or remove it."
            ) from None
    if 0 in content[:2]:  # UTF-16 with no mark: every other byte of Latin text is zero
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", "replace"), ""
    try:
        return content.decode("utf-8").lstrip("\ufeff"), ""
    except UnicodeDecodeError:
        code_page = "cp1252" if 0 in content else _guess_code_page(content, path.parent, is_known)
        return content.decode(code_page, "replace"), code_page


def _guess_code_page(content: bytes, folder: Path, is_known: Callable[[str], bool]) -> str:
    """The one that gives known words or the names of files, or else the most natural text."""
    from charset_normalizer import from_bytes

    # A table is mostly digits, which would drown its few foreign words. Those are judged alone,
    # and repeated, because charset-normalizer passes no judgement on a text of a few letters.
    words = b" ".join(dict.fromkeys(_FOREIGN_BYTES.findall(content)))
    words = words[: words.find(b" ", _SAMPLE_BYTES)] if b" " in words[_SAMPLE_BYTES:] else words
    home = locale.getencoding().replace("cp936", "gbk")
    pages = [*_CODE_PAGES, *(_RARER_CODE_PAGES if len(words) > _AMPLE_BYTES else ())]
    if re.search(rb"[\x80-\xff]{3}", words):  # accented letters hardly come three in a row
        pages.sort(key=lambda page: page in ("cp1252", "cp1250"))
    pages = [home] * (home in _CODE_PAGES + _RARER_CODE_PAGES) + pages
    scores = {
        page: (match.chaos, -match.coherence)
        for match in from_bytes((words + b" ") * 8, cp_isolation=pages, threshold=0.5)
        for page in match.could_be_from_charset
    }
    file_words = _words_in_file_names(folder)

    def rank(page: str) -> tuple[int, tuple[float, float]]:
        try:
            found = _FOREIGN_WORD.findall(words.decode(page))
        except UnicodeDecodeError:
            return 1, (1, 0)
        return -sum(word in file_words or is_known(word) for word in found), scores.get(
            page, (1, 0)
        )

    return min(pages, key=rank)  # of equals the first: this computer's own


def _words_in_file_names(folder: Path) -> set[str]:
    levels = itertools.islice(os.walk(folder), _MOST_FOLDERS)
    names = (name for _, folders, files in levels for name in (*folders, *files))
    return {word for name in names for word in _FOREIGN_WORD.findall(name)}
