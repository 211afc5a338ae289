"""The `macrofit` command. Only argparse is imported until a command runs."""

import os
import sys
from collections.abc import Sequence

from macrofit_service.cli.exits import Exit
from macrofit_service.cli.parser import build_parser


def main(words: Sequence[str] | None = None) -> int:
    parser = build_parser()
    arguments = parser.parse_args(words)
    if not hasattr(arguments, "handler"):
        parser.print_help()
        return Exit.USAGE
    try:
        status: int = arguments.handler(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return Exit.INTERRUPTED
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.DONE
    except Exception as fault:
        from macrofit_service.cli.faults import explain

        return explain(fault, as_json=getattr(arguments, "json", False))
    return status
