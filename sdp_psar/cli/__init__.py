"""The `psar` command. Numerical libraries are imported inside the commands, so help is quick."""

import os
import re
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from sdp_psar.cli import _circuit, _confirm, _proofs, _run, _show, _simulate, _solve
from sdp_psar.cli._parameters import GroupedCommand
from sdp_psar.system.display import spell_out_on
from sdp_psar.system.errors import InputError, PsarError, is_panic
from sdp_psar.system.text import one_line
from sdp_psar.system.version import VERSION

__all__ = ["main"]

_INTERRUPTED = 130  # As a shell reports Ctrl-C.
_NO_INTEGER = r"Invalid value for '(--\w+)': .*valid integer.*"
_app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    _confirm.confirm,
    _solve.solve,
    _show.show,
    _run.run,
    _run.report,
    _run.reproduce,
    _simulate.simulate,
    _circuit.circuit,
    _proofs.certify,
    _proofs.verify,
    _solve.export,
    _show.solvers,
):
    _app.command(cls=GroupedCommand)(_command)


@_app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Optimal probabilistic storage and retrieval of quantum gates.

    Exit codes: 0 done; 1 not solved, not confirmed or not verified; 2 bad input or refused.
    """
    if version or context.invoked_subcommand is None:
        print(f"sdp_psar {VERSION}" if version else context.get_help())
        raise typer.Exit
    if context.invoked_subcommand != "verify":  # It loads no numerical library.
        from sdp_psar.system.resources import require_address_space

        require_address_space()


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `psar` with these arguments, or with those of the process, and return the exit code."""
    for stream in (sys.stdout, sys.stderr):
        spell_out_on(stream)
    try:
        code = _app(arguments, prog_name="psar", standalone_mode=False)
        sys.stdout.flush()
    except (KeyboardInterrupt, typer.Abort):
        code = _INTERRUPTED
    except typer.TyperException as error:
        message = getattr(error, "format_message", error.__str__)()
        return _fail(re.sub(_NO_INTEGER, r"\1 takes one whole number", message), 2)
    except PsarError as error:
        return _fail(error.message, 2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(str(error), 2)
    except BaseException as error:
        if not is_panic(error):
            raise
        return _fail(f"a library gave up on this input ({error})", 2)
    return _fail("interrupted", code) if code == _INTERRUPTED else int(code or 0)


def _fail(message: str, code: int) -> int:
    print(f"psar: {one_line(message)}", file=sys.stderr)
    return code
