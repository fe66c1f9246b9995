"""The base of gr-ris's Python blocks."""

import ctypes
import logging
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

log = logging.getLogger(__name__)

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * (2**31 - 1)  # a view of a buffer of any size; nothing is allocated


def _array(capsule: Any, kind: Any, count: int) -> Any:
    return np.frombuffer(_Memory.from_address(_address(capsule, None)), kind, count)


class Block(gr.basic_block):
    """A subclass may define `begin` and `end`, which stand for `start` and `stop`.

    What those two raise is logged, since it would hang the flowgraph or abort the process.
    """

    _pin: tuple[int | None, int] = (None, 0)

    def __getattr__(self, name: str) -> Any:
        """Keep the C++ block's methods, which GNU Radio would look up the slow way each time."""
        found = self.__dict__[name] = super().__getattr__(name)
        return found

    def listen(self, port: Any, handler: Callable[[Any], None]) -> None:
        self.message_port_register_in(port)
        self.set_msg_handler(port, handler)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def begin(self) -> None:
        pass

    def end(self) -> None:
        pass

    def start(self) -> bool:
        # GNU Radio makes and destroys a Python thread state for every call into a block, which
        # maps and unmaps memory and takes longer than our handlers. One held reference ends that.
        self._pin = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        return self._safely(self.begin)

    def stop(self) -> bool:
        (thread, state), self._pin = self._pin, (None, 0)
        if thread is not None:
            self._safely(self.end)
        if thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(state)
        return True

    def handle_general_work(self, room: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        """As GNU Radio's own, which however defines a new class for every array of every call."""
        in_types = self.in_sig().port_types(len(inputs))
        out_types = self.out_sig().port_types(len(outputs))
        return self.general_work(
            list(map(_array, inputs, in_types, counts)),
            [_array(output, kind, room) for output, kind in zip(outputs, out_types, strict=True)],
        )

    def _safely(self, step: Callable[[], None]) -> bool:
        try:
            step()
        except Exception as error:
            log.warning("%s: %s", self.name(), error)
        return True
