"""Builds the compiled examples that have a radio, on fakes, and prints how each is tuned."""

import sys
from importlib import import_module

import pytest
from gnuradio.ris.gui.window import application

from fake_radios import Board, install

if __name__ == "__main__":
    sys.path.append(".")
    application()
    opened = install(pytest.MonkeyPatch(), b200=Board("B210", "b"))
    for name in ("usrp_rx", "usrp_tx", "sdr_rx", "sdr_tx"):
        program, is_usrp = import_module(f"ris_{name}"), name.startswith("usrp")
        assert not hasattr(program.uhd if is_usrp else program.soapy, "__file__"), "not the fake"
        top = getattr(program, f"ris_{name}")()
        state = opened.pop().state
        if is_usrp:
            program.snippets_main_after_init(top)
            offset = state.requests[0].rf_freq - state.get_center_freq(0)
            print(f"{name}: {state.get_center_freq(0):g} Hz, LO at {offset:+g}")
        else:
            print(f"{name}: {state.get_frequency(0):g} Hz")
