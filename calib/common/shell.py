"""Commands to paste, which cmd, PowerShell and sh all read alike."""

import re
from collections.abc import Iterable

# No way of quoting these suits all three shells, so they are written as \u0024 and read back by `calib`.
_ACTIVE = '"$`!%\\“”„\n\r\t'
_TO_ESCAPE = re.compile(r'["$`!“”„\n\r\t]|%(?=\w)|\\(?=[\\"$`!“”„\n\r\t%]|\Z)')
_ESCAPED = re.compile("|".join(rf"\\u{ord(sign):04x}" for sign in _ACTIVE))


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(_quoted, words))


def unescaped(word: str) -> str:
    """A word of a command as it was before ``command_line`` wrote it."""
    return _ESCAPED.sub(lambda escape: chr(int(escape[0][2:], 16)), word)


def _quoted(word: str) -> str:
    if re.fullmatch(r"--[\w-]+|\w[\w=./-]*", word):
        return word
    return '"' + _TO_ESCAPE.sub(lambda sign: f"\\u{ord(sign[0]):04x}", word) + '"'
