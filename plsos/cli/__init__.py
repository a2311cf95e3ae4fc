"""The `plsos` command. Modules here import the library inside functions, to keep --help quick."""

import signal
import sys
from typing import NoReturn


def main() -> NoReturn:
    try:
        from plsos.cli.app import run

        code = run(sys.argv[1:])
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        code = 1
    # A Ctrl-C in a library's exit handler would print a traceback.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(code)
