import numpy as np
import pytest
from gnuradio import blocks, gr, ris
from gnuradio.ris.phy.pilots import Pilots
from hypothesis import given, settings
from hypothesis import strategies as st


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(1, 8), st.integers(0, 1016))
def test_every_pilot_length_is_orthogonal_at_a_constant_level(n_tx, extra):
    length = n_tx + extra
    pilots = Pilots(n_tx, length)
    stream = np.tile(pilots.samples, 3 * length // pilots.period + 1)
    np.testing.assert_allclose(np.abs(stream), 0.5, rtol=1e-6)
    for block in np.split(stream[:, : 3 * length], 3, axis=1):
        np.testing.assert_allclose(block @ block.conj().T / length, np.eye(n_tx) / 4, atol=1e-5)


def test_the_waveform_is_the_released_one():
    """Two ends with different releases must agree, and old recordings must replay."""
    steps = np.round(np.angle(Pilots().symbols[:, :12:2]) * 32 / np.pi).astype(int) % 64
    assert steps.tolist() == [[24, 8, 8, 24, 56, 8], [6, 16, 17, 14, 12, 60]]


def test_the_block_sends_it_on_one_port_per_antenna():
    top, source = gr.top_block(), ris.pilot_source(n_tx=3, pilot_length=30)
    heads = [blocks.head(gr.sizeof_gr_complex, 3000) for _ in range(3)]
    sinks = [blocks.vector_sink_c() for _ in range(3)]
    for port in range(3):
        top.connect((source, port), heads[port], sinks[port])
    top.run()
    sent = [sink.data() for sink in sinks]
    np.testing.assert_array_equal(sent, np.tile(Pilots(3, 30).samples, 20))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((9, 64), "n_tx: 9"), ((4, 3), "use 4 or more"), ((2, 2053), "2048"), ((2, 64, 1.5), "1.5")],
)
def test_bad_settings_name_their_cause(arguments, cause):
    with pytest.raises(ris.InputError, match=cause):
        ris.pilot_source(*arguments)
