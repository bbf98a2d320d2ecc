"""How a remedy spells a reader's setting, which depends on where the user must type it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_CARRIER: ContextVar[str | None] = ContextVar("carrier", default=None)


@contextmanager
def carried_by(option: str) -> Iterator[None]:
    """Inside the block, a file's settings are typed after one ``option``, as in ``--read-soil sheet=A``."""
    token = _CARRIER.set(option)
    try:
        yield
    finally:
        _CARRIER.reset(token)


def as_flag(name: str, value: str = "") -> str:
    """A setting that is usually typed as ``--kind retained``."""
    if carrier := _CARRIER.get():
        return f"{carrier} {name}={value or 'VALUE'}"
    return f"--{name} {value}".rstrip()


def as_key(name: str, value: str) -> str:
    """A setting that is usually typed as ``sheet = "A"``."""
    if carrier := _CARRIER.get():
        return f'{carrier} {name}="{value}"'
    return f'{name} = "{value}"'
