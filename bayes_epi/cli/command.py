"""A command that ignores nothing typed, and ends any failure with one message."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import Any

from typer.core import TyperCommand

from bayes_epi.cli.previous import REPEATABLE, RUN, Flags, as_arguments, inherited, typed_flags
from bayes_epi.errors import InputError
from bayes_epi.messages import printable
from bayes_epi.notes import note
from bayes_epi.remedies import COMMAND

# Flags that have no effect beside another, and flags that have none without another.
_IDLE_WITH = {
    "--no-compare": ("--loss", "--bootstraps"),
    "--approximate": ("--chains",),
    "--no-weekday": ("--weekday",),
    "--line-list": ("--sum-rows",),
    "forecast --hub": ("--horizon",),
}
_IDLE_WITHOUT = {
    "--previous": ("--unset",),
    "--scheduler": ("--worker-timeout",),
    "check --model": ("--noise", "--covariate", "--contacts", "--group-populations"),
    "simulate --change-points": ("--transition",),
    "point-fit --out": ("--overwrite",),
}


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = self._flags(ctx, args)
        if self.name in REPEATABLE and "--previous" in flags:
            tables = {x.opts[0] for x in self.params if x.multiple and "=" in (x.metavar or "")}
            more = inherited(self.name, flags, tables)
            for flag, other, is_present in list(self._idle({*flags, *more})):
                more.pop(flag if flag in more else other if is_present else "", None)
            if more:
                note(f"As last time: {printable(shlex.join(as_arguments(more)))}")
                note("To drop one of those, pass --unset and its name.")
            flags = self._flags(ctx, args := [*as_arguments(more), *args])
        for flag, other, is_present in self._idle({*flags}):
            word, fix = ("with", "drop") if is_present else ("without", "add")
            raise InputError(f"{flag} has no effect {word} {other}. Drop it, or {fix} that.")
        ctx.meta["typed"] = f"{ctx.command_path} {printable(shlex.join(args))}"
        ctx.meta["run"] = (self.name, flags) if self.name in REPEATABLE else None
        return super().parse_args(ctx, args)

    def _flags(self, ctx: Any, args: list[str]) -> Flags:
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for each, times in (typed := Counter(order)).items():
            if times > 1 and not (each.multiple or getattr(each, "is_flag", False)):
                raise InputError(f"{each.opts[0]} is given {times} times. Give it once.")
        return typed_flags(values, list(typed))

    def _idle(self, flags: set[str]) -> Iterator[tuple[str, str, bool]]:
        """Yield each flag with no effect, the one that makes it so, and whether that is given."""
        for rules, is_present in ((_IDLE_WITH, True), (_IDLE_WITHOUT, False)):
            for key, idle in rules.items():
                *commands, other = key.split()
                if commands in ([], [self.name]) and (other in flags) == is_present:
                    yield from ((flag, other, is_present) for flag in flags.intersection(idle))

    def invoke(self, ctx: Any) -> Any:
        # The explorer's results come from its page, and not from the command that serves it.
        token = COMMAND.set("" if self.name == "explore" else ctx.meta["typed"])
        run = RUN.set(ctx.meta["run"])
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            is_resumable = self.name in ("batch", "backtest", "calibrate")
            note("Interrupted." + " A rerun without --overwrite goes on from there." * is_resumable)
            raise
        except MemoryError:
            raise InputError("Memory ran out. Ask for fewer draws or days.") from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"{error}. Check the disk's free space, and your rights.") from None
        finally:
            COMMAND.reset(token)
            RUN.reset(run)
