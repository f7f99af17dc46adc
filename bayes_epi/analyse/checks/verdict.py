"""Every check returns a `Verdict`, which is a status and a message."""

from typing import Literal, NamedTuple

Status = Literal["pass", "warn", "fail"]


class Verdict(NamedTuple):
    status: Status
    message: str
    """Whole sentences: the evidence in the user's terms and, unless it passed, a remedy."""
