"""The flags that give a policy, or a file of policies."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bayes_epi.cli.flags import flags_of
from bayes_epi.errors import InputError
from bayes_epi.options.declaration import Options, option


@dataclass(frozen=True, kw_only=True)
class _Flags(Options):
    # fmt: off
    scale: Mapping[str, str] | None = option(
        None, "Multiply a parameter, or `transmission`, by a number or a prior.", "NAME=FACTOR"
    )
    set: Mapping[str, str] | None = option(None, "Replace a parameter.", "NAME=VALUE")
    move: Mapping[str, str] | None = option(None, "Move that many people a day.", "FROM:TO=N")
    start: str | None = option(None, "The policy's first day, or +N after the data.", "DATE")
    end: str | None = option(None, "Its last day.", "DATE")
    ramp: float | None = option(None, "The days over which it comes in.", "DAYS")
    when: str | None = option(None, "A trigger that starts it, such as 'I > 5000'.", "CONDITION")
    until: str | None = option(None, "A trigger that lifts it.", "CONDITION")
    policies: str | None = option(None, "Compare the policies in this TOML file.", "FILE")
    # fmt: on


with_policy_flags = flags_of(_Flags, "policy")


def run_policy(fit: Any, flags: dict[str, Any], **settings: Any) -> Any:
    """Return the `Scenario` of the flags that were given."""
    import bayes_epi as be

    if "policies" in flags:
        for other in flags.keys() - {"policies"}:
            raise InputError(f"--{other} has no effect with --policies. Put it in that file.")
        return be.scenarios(fit, flags["policies"], **settings)
    moves = []
    for ends, count in flags.get("move", {}).items():
        source, colon, target = ends.partition(":")
        if not colon:
            raise InputError(f"--move takes FROM:TO=N, such as S:R=5000, not {ends}={count}.")
        moves.append({"from": source.strip(), "to": target.strip(), "per_day": count})
    keywords: dict[str, Any] = flags | {"move": moves}
    return be.scenario(fit, **keywords, **settings)
