"""Which code page a text was saved in, when it is not Unicode.

A list of events or jobs has only a few words beyond ASCII, too few for letter statistics. So each
reading is given a cost in bits, from how usual its characters are in its script, and the cheapest
wins. A reading under which the text names files that exist wins outright.
"""

import itertools
import locale
import os
import re
from collections.abc import Callable
from pathlib import Path

_WORD = re.compile(r"[A-Za-z]*[^\x00-\x7f](?:[A-Za-z]|[^\x00-\x7f])*")
_MOST_WORDS = 300
_MOST_NAMES = 20_000
_ODD_BITS = 20.0  # a character that has no business in a name
_HOME_BITS = 4.0  # in favour of this computer's own code page
_NONSENSE_BITS_PER_BYTE = 9.0  # dearer than random bytes


def guess(content: bytes, folder: Path) -> str:
    """The name of a codec. `folder` holds the files that the text may name."""
    readings = {}
    for codec in _COSTS:
        try:
            words = dict.fromkeys(_WORD.findall(content.decode(codec)))
        except UnicodeDecodeError:
            continue
        readings[codec] = list(words)[:_MOST_WORDS]
    names, home = _words_in_file_names(folder), locale.getencoding().replace("cp936", "gbk")
    bits = {codec: sum(map(_COSTS[codec], words)) for codec, words in readings.items()}

    def rank(codec: str) -> tuple[int, float]:
        return -len(names.intersection(readings[codec])), bits[codec] - _HOME_BITS * (codec == home)

    best = min(readings, key=rank, default="")
    if best:
        size = sum(byte > 127 for byte in "".join(readings[best]).encode(best))
        if rank(best)[0] or size < 40 or bits[best] < _NONSENSE_BITS_PER_BYTE * size:
            return best
    from charset_normalizer import from_bytes  # other scripts, given enough text

    match = from_bytes(content).best()
    return match.encoding if match else best or "cp1252"


def _words_in_file_names(folder: Path) -> set[str]:
    levels = itertools.islice(os.walk(folder), 100)
    names = (name for _, folders, files in levels for name in (*folders, *files))
    return {word for name in itertools.islice(names, _MOST_NAMES) for word in _WORD.findall(name)}


def _case_bits(word: str) -> float:
    """Capitals in mid-word are the mark of a wrong code page."""
    return 8.0 * sum(a.islower() and b.isupper() for a, b in itertools.pairwise(word)) + 8.0 * (
        word[:2].isupper() and not word.isupper()
    )


def _latin(usual: str) -> Callable[[str], float]:
    def bits(word: str) -> float:
        total = _case_bits(word) + 4.0 * (len(word) > 1 and not re.search("[A-Za-z]", word))
        for before, letter in itertools.pairwise(f" {word}"):
            if not letter.isascii():
                total += 5.0 if letter.lower() in usual else 8.0 if letter.isalpha() else 14.0
                total += 3.0 * (not before.isascii())
        return total

    return bits


def _cyrillic(word: str) -> float:
    total = _case_bits(word) + 10.0 * bool(re.search("[A-Za-z]", word)) + 2.0 * word.isupper()
    for letter in word.lower():
        if not letter.isascii():
            total += 4.0 if letter in "оеаинтсрвлкмдпу" else 6.0 if letter in _RARER else 12.0
    clusters = re.findall("[бвгджзйклмнпрстфхцчшщ]{4}|[аеиоуыэюя]{3}|^[ьъый]", word.lower())
    return total + 6.0 * len(clusters)


_RARER = "яыьгзбчйхжшюцщэфёъіїє№"


def _ideographs(codec: str, first_level: tuple[bytes, bytes]) -> Callable[[str], float]:
    """Each national standard puts its few thousand everyday characters in a first level."""

    def bits(word: str) -> float:
        from charset_normalizer.utils import is_cjk_uncommon

        total = 0.0
        for letter in word:
            if letter.isascii():
                total += 1.0
            elif first_level[0] <= letter.encode(codec) <= first_level[1]:
                extension = codec == "gbk" and letter.encode(codec)[1] < 0xA1
                total += _ODD_BITS if extension else 12.5 if is_cjk_uncommon(letter) else 9.0
            elif codec == "cp932" and "ぁ" <= letter <= "ー":
                total += 7.0
            else:
                total += 11.0 if letter in "，。、（）：" else _ODD_BITS
        return total

    return bits


def _hangul(word: str) -> float:
    """A syllable is an initial, a vowel and a final, of which the plain ones are far commoner."""
    total = 0.0
    for letter in word:
        if "가" <= letter <= "힣" and min(letter.encode("cp949")) > 0xA0:
            initial, rest = divmod(ord(letter) - ord("가"), 21 * 28)
            vowel, final = divmod(rest, 28)
            total += 8.5 + 4.0 * (initial in (1, 4, 8, 10, 13))
            total += 4.0 * (vowel not in (0, 1, 4, 5, 6, 8, 9, 13, 18, 20))
            total += 5.0 * (final not in (0, 1, 4, 8, 16, 17, 21))
        else:
            total += 1.0 if letter.isascii() else _ODD_BITS
    return total


# Of equally cheap readings the first wins.
_COSTS: dict[str, Callable[[str], float]] = {
    "cp1252": _latin("éèàçäöüßñáíóúãõâêôåøæ°"),
    "cp1251": _cyrillic,
    "gbk": _ideographs("gbk", (b"\xb0\xa1", b"\xd7\xf9")),
    "cp932": _ideographs("cp932", (b"\x88\x9f", b"\x98\x72")),
    "cp949": _hangul,
    "cp950": _ideographs("cp950", (b"\xa4\x40", b"\xc6\x7e")),
    "cp1250": _latin("ąćęłńóśźżáčéěířšůýžőű"),
}
