"""The `hedjax` command as a whole process, which Ctrl-C and `kill` must stop at any moment.

It stands above `cli/` so that it runs before JAX is imported.
"""

import _thread
import gc
import os
import signal
import sys
import time
from typing import Any

# New objects between two collections. Importing and tracing make millions, nearly all of which
# stay, and Python's own 700 would have it search them again and again.
_GARBAGE_THRESHOLD = 100_000


def run() -> None:
    _on_signals(_quit)
    gc.set_threshold(_GARBAGE_THRESHOLD)
    from hedjax.cli import main
    from hedjax.cli.shared.cache import keep_compiled_code
    from hedjax.cli.shared.console import INTERRUPTED

    sys.unraisablehook = _repeat_if_lost
    _on_signals(_interrupt_once)
    try:
        main(obj=keep_compiled_code)
    except SystemExit as stop:
        if stop.code != INTERRUPTED:
            gc.freeze()  # spares the shutdown its searches of every object
            raise
        # XLA may still be compiling in a thread, which would crash a normal shutdown.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(INTERRUPTED)


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        # A shell has its background jobs ignore Ctrl-C.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _quit(*_: Any) -> None:
    """While there is nothing to clean up, and an exception would break an import."""
    os.write(2, b"Error: interrupted\n")
    os._exit(128 + signal.SIGINT)


def _interrupt_once(*_: Any) -> None:
    """A second signal would break off the saving and cleaning that the first began."""
    handling = sys.exception()
    while handling is not None and not isinstance(handling, KeyboardInterrupt):
        handling = handling.__context__
    if handling is None:
        raise KeyboardInterrupt
    os.write(2, b"Note: already stopping, and saving what can be saved\n")


def _repeat_if_lost(lost: Any) -> None:
    """Python drops an exception raised in a finaliser, or in JAX's hook on garbage collection."""

    def repeat() -> None:
        time.sleep(0.01)
        _thread.interrupt_main(signal.SIGTERM)

    if issubclass(lost.exc_type, KeyboardInterrupt):
        # Not `threading`, whose locks the interrupted code may hold.
        _thread.start_new_thread(repeat, ())
    else:
        sys.__unraisablehook__(lost)
