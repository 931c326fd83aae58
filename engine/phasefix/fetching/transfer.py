"""One address to one file, within limits of time and size."""

import ftplib
import http.client
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from phasefix.core.version import __version__

TIMEOUT_S = 20.0  # of silence
_LONGEST_S = 1800.0  # the largest product at the speed of a poor mobile link
_LARGEST_BYTES = 500_000_000  # several times the largest product
_CHUNK_BYTES = 1 << 16
_ABSENT = (403, 404, 410)  # object stores answer 403 for a name that they lack
_LOGIN_WANTED = (401, 407, 511)  # by the archive, by a proxy, or by a hotel's network

Downloading = Callable[[str, float | None], None]  # a file's name, and the share of it if known


class Absent(Exception):
    """The archive answers, but it has no such file, or only the copy that we have already."""


class Unreachable(Exception):
    """The archive does not answer, or does not let us in."""


class Broken(Exception):
    """What arrived is not the whole file. Another attempt may do better."""


def download(
    address: str,
    target: Path,
    report: Callable[[float | None], None],
    known_bytes: int | None = None,
) -> None:
    """`known_bytes` is the size of a copy that need not be fetched again."""
    with _open(address) as source, target.open("wb") as stream:
        stated = str(source.headers.get("Content-Length") or "")
        total = int(stated) if stated.isdecimal() else None
        if total is not None and total == known_bytes:
            raise Absent
        deadline = time.monotonic() + _LONGEST_S
        while chunk := _read(source):
            stream.write(chunk)
            report(stream.tell() / total if total else None)
            if stream.tell() > _LARGEST_BYTES or time.monotonic() > deadline:
                raise Unreachable("the transfer does not end")
        if total is not None and stream.tell() < total:
            raise Broken("the transfer broke off")


def _open(address: str) -> Any:
    try:
        request = urllib.request.Request(address, headers={"User-Agent": f"phasefix/{__version__}"})
        return urllib.request.urlopen(request, timeout=TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in _ABSENT:
            raise Absent from None
        if error.code in _LOGIN_WANTED:
            raise Unreachable(f"it asks for a login: {error.code} {error.reason}") from None
        raise Broken(f"the archive answers {error.code} {error.reason}") from None
    except urllib.error.URLError as error:
        is_ftp_absence = address.startswith("ftp:") and "550" in str(error.reason)
        if is_ftp_absence or isinstance(error.reason, FileNotFoundError):
            raise Absent from None
        raise Unreachable(getattr(error.reason, "strerror", None) or error.reason) from None
    except (ConnectionError, EOFError) as error:
        raise Broken(f"the archive hung up ({error})") from None
    except (OSError, ValueError, ftplib.Error, http.client.HTTPException) as error:
        raise Unreachable(error) from None


def _read(source: Any) -> bytes:
    try:
        return source.read1(_CHUNK_BYTES)
    except TimeoutError:
        raise Unreachable("timed out") from None
    except (OSError, EOFError, ftplib.Error, http.client.HTTPException):
        raise Broken("the transfer broke off") from None
