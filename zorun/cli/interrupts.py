"""Handling Ctrl-C and SIGTERM.

The first signal raises a KeyboardInterrupt. It also starts a deadline, in case that exception is swallowed or is held
up in native code.
"""

import os
import signal
import socket
import sys
import threading
import time
from typing import NoReturn

INTERRUPTED_STATUS = 130
SIGNALS = (signal.SIGINT, signal.SIGTERM)
# After this the process ends at once. Every write is atomic and workers die with their parent, so that is safe.
GRACE_SECONDS = 1.2


class InterruptHandler:
    """The handler of SIGINT and SIGTERM for this process. Creating it installs it.

    Attributes:
        was_interrupted: Whether one of the signals has come.
    """

    def __init__(self) -> None:
        self.was_interrupted = False
        self.wakeup_reader, self.wakeup_writer = socket.socketpair()
        self.wakeup_writer.setblocking(False)
        # A Python handler waits for native code to return. This socket is written the moment a signal comes.
        signal.set_wakeup_fd(self.wakeup_writer.fileno(), warn_on_full_buffer=False)
        for number in SIGNALS:
            signal.signal(number, self._interrupt)
        threading.Thread(target=self._exit_after_grace_period, daemon=True).start()

    def _interrupt(self, number: int, frame: object) -> None:
        if not self.was_interrupted:
            self.was_interrupted = True
            # Inside a callback from native code, Python would print the interrupt as an ignored exception.
            sys.unraisablehook = lambda ignored: None
            raise KeyboardInterrupt

    def _exit_after_grace_period(self) -> None:
        while self.wakeup_reader.recv(1)[0] not in SIGNALS:
            pass
        time.sleep(GRACE_SECONDS)
        self.exit()

    @staticmethod
    def exit() -> NoReturn:
        """Tell the user how to go on, and end the process at once."""
        show_cursor = "\x1b[?25h" if os.isatty(2) else ""
        how = ", without --force," if "--force" in sys.argv else ""
        message = f"Interrupted. Finished runs are kept: run the same command again{how} to go on.\n"
        try:
            os.write(2, (show_cursor + message).encode())
        finally:
            os._exit(INTERRUPTED_STATUS)
