"""The `ghz-qiskit` command. Each module here is one subcommand, loaded when it is used."""

import io
import os
import sys
from collections.abc import Sequence

from cyclopts import App, CycloptsError, Parameter

import ghz_qiskit
from ghz_qiskit.cli.commands import COMMANDS
from ghz_qiskit.cli.common import COMMONEST
from ghz_qiskit.cli.flags import convert, with_flags
from ghz_qiskit.support.display import printable
from ghz_qiskit.support.errors import BackendError, InputError, NotFinishedError, first_line

_STATUS = {InputError: 2, NotFinishedError: 3, BackendError: 1}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    app = _build_app(words)
    if isinstance(
        sys.stdout, io.TextIOWrapper
    ):  # A locale may lack letters that a user's file has.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(words, exit_on_error=False, print_error=False, result_action="return_value")
        sys.stdout.flush()
    except CycloptsError as error:
        return _fail(f"{' '.join(str(error).split())} See --help.", 2)
    except (InputError, NotFinishedError, BackendError) as error:
        message = with_flags(str(error), _flags_of(app, words), words)
        return _fail(message, next(_STATUS[k] for k in _STATUS if isinstance(error, k)))
    except KeyboardInterrupt as interrupt:
        return _fail(str(interrupt) or "Interrupted.", 130)
    except BrokenPipeError:
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("GHZ_QISKIT_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {first_line(error)}"
        return _fail(f"Unexpected {cause}. Set GHZ_QISKIT_DEBUG=1 to see where.", 1)
    return 0


def _build_app(words: list[str]) -> App:
    app = App(
        name="ghz-qiskit",
        help="The fidelity of a GHZ state, with error bars you can publish.",
        version=lambda: ghz_qiskit.__version__,
        default_parameter=Parameter(negative=(), converter=convert),
        help_format="plaintext",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, command) in enumerate(COMMANDS.items()):
        is_asked = words[:1] == [name] and not {"--help", "-h"}.isdisjoint(words)
        app.command(
            f"{__name__}.{command.module}:{name}",
            name=name,
            help=command.introduction(name) if is_asked else command.summary,
            sort_key=order,
            group_arguments=COMMONEST,
            group_parameters=COMMONEST,
        )
    return app


def _flags_of(app: App, words: list[str]) -> list[str]:
    command = app.parse_commands(words)[1][-1]
    return [name for flag in command.assemble_argument_collection() for name in flag.names]


def _fail(message: str, status: int) -> int:
    lines = [printable(line) for line in message.splitlines()]
    print("ghz-qiskit:", "\n".join(lines), file=sys.stderr)
    return status
