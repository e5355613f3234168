"""Run a module, as `python -m` does, in a process that can open no connection.

    python guard.py LOG MODULE ARGUMENTS...

Each attempt is written to LOG and refused before any packet is sent. Listening still works.
"""

import runpy
import sys
from pathlib import Path

LOCAL = (None, "", "localhost", "127.0.0.1", "::1")
SENDING = ("socket.connect", "socket.sendto", "socket.sendmsg")
LOOKING_UP = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")


def guard(log):
    def hook(event, arguments):
        sending = event in SENDING and arguments[1] is not None
        if sending or (event in LOOKING_UP and arguments[0] not in LOCAL):
            with Path(log).open("a") as file:
                print(event, arguments[1] if sending else arguments[0], file=file)
            raise PermissionError("this process may open no connection")

    Path(log).touch()
    return hook


if __name__ == "__main__":
    sys.addaudithook(guard(sys.argv[1]))
    sys.argv = sys.argv[2:]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
