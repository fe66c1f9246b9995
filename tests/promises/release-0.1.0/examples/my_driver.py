"""A driver of your own: an 8 x 8 two-bit board that listens on a TCP port.

The board takes the line "SET" and one digit per element, and answers "OK" once it has latched
them. From this folder:

    gr_ris serve --driver my_driver:MyBoard --device HOST --option port=7000
"""

import socket

from gnuradio.ris import Surface
from gnuradio.ris.control.drivers.base import Driver, Values


class MyBoard(Driver):
    # --device arrives as `device`, and --option KEY=VALUE as the keyword KEY.
    def __init__(self, surface: Surface | None, device: str, port: int = 7000) -> None:
        super().__init__(surface or Surface(rows=8, cols=8, bits=2))
        self.address = (device, port)
        self.link: socket.socket | None = None

    def open(self) -> None:
        """Called at the start, and again after any failure."""
        self.link = socket.create_connection(self.address, timeout=1.0)

    def close(self) -> None:
        if self.link is not None:
            self.link.close()

    def write(self, values: Values) -> None:
        """Returning tells the search that the pattern is applied, so wait for the board."""
        assert self.link is not None
        digits = "".join(str(state) for state in values.flat)
        self.link.sendall(f"SET {digits}\n".encode())
        with self.link.makefile("rb") as lines:
            reply = lines.readline(100)
        if reply != b"OK\n":
            raise OSError(f"the board answered {reply!r}")
