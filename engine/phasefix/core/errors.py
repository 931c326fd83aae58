"""The one error that a user is expected to mend."""

import re

_QUOTED_KEY = re.compile(r"`([a-z_]+(?:\[\d+\])?(?:\.[a-z_]+(?:\[\d+\])?)*)[`:]")


class InputError(ValueError):
    """Bad input. The message names the file or key, the cause and the remedy.

    `key` is the dotted job key to change, such as `base.antenna_height`, or None if no key is at
    fault. Messages write keys in backticks, so it is by default the first that the message names.
    """

    def __init__(self, *args: object, key: str | None = None) -> None:
        super().__init__(*args)
        named = _QUOTED_KEY.search(str(self))
        self.key = key or (named[1] if named else None)
