"""No UHD device is opened here: the fake holds every call against gr-uhd's own signatures."""

import json
import re
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from gnuradio import blocks, gr, ris, uhd
from gnuradio.ris.cli.usrp import command
from gnuradio.ris.flowgraphs import usrp
from gnuradio.ris.flowgraphs.usrp import Usrp, open_usrp

TYPES = {"str": str, "int": int, "float": float | int, "device_addr_t": str}


def overloads(method):
    """From pybind11's docstring: each overload's parameters as (type, is optional)."""
    for line in re.findall(r"\(self: [^,)]*(.*)\) ->", method.__doc__):
        yield [
            (kind.split(".")[-1], bool(d)) for kind, d in re.findall(r"\w+: ([\w.]+)( =)?", line)
        ]


def fits(method, args):
    def takes(parameters):
        return sum(not optional for _, optional in parameters) <= len(args) <= len(
            parameters
        ) and all(
            isinstance(arg, TYPES.get(kind) or getattr(uhd, kind).__mro__[-3])
            for arg, (kind, _) in zip(args, parameters, strict=False)
        )

    return any(map(takes, overloads(method)))


class Fake:
    def __init__(self, real, args, answers):
        assert fits(real.__init__, args)
        self.real, self.calls = real, []
        self.answers = {
            "get_num_mboards": 1,
            "get_samp_rate": 250e3,
            "get_center_freq": 3e9,
            "get_antennas": ["TX/RX", "RX2"],
            "get_sensor_names": ["lo_locked"],
            "get_mboard_sensor_names": ["ref_locked"],
            "get_sensor": SimpleNamespace(to_bool=lambda: True),
            "get_mboard_sensor": SimpleNamespace(to_bool=lambda: True),
        } | answers

    def __getattr__(self, name):
        def call(*args):
            assert fits(getattr(self.real, name), args), (name, args)
            self.calls.append((name, *args))
            return self.answers.get(name)

        return call


def fake_uhd(**answers):
    makers = {
        name: lambda *args, name=name: Fake(getattr(uhd, name), args, answers)
        for name in ("usrp_source", "usrp_sink")
    }
    plain = {name: getattr(uhd, name) for name in ("stream_args", "tune_request", "time_spec")}
    return SimpleNamespace(**makers, **plain)


SETTINGS = Usrp("serial=1", 2, 3e9, 250e3, (10, 12), ("RX2",), "A:A", "external", "external", 1e6)


def test_the_fake_refuses_what_gr_uhd_would():
    assert fits(uhd.usrp_source.set_antenna, ("RX2", 0))
    assert not fits(uhd.usrp_source.set_antenna, (0, "RX2"))
    assert not fits(uhd.usrp_source.set_samp_rate, ())
    assert fits(uhd.usrp_source.get_time_now, ())
    assert uhd.time_spec(1.5).get_real_secs() == 1.5
    assert fits(uhd.sensor_value_t.to_bool, ())


@pytest.mark.parametrize("is_source", [True, False])
def test_every_channel_and_board_is_set_up(is_source):
    calls = open_usrp(SETTINGS, is_source, fake_uhd(get_num_mboards=2)).calls
    for call in [
        ("set_gain", 12, 1),
        ("set_antenna", "RX2", 1),
        ("set_clock_source", "external", 1),
    ]:
        assert call in calls
    names = [call[0] for call in calls]
    assert names.index("set_time_source") < names.index("set_time_unknown_pps")
    request = calls[names.index("set_center_freq")][1]
    assert (request.target_freq, request.rf_freq) == (3e9, 3.001e9)


@pytest.mark.parametrize(
    ("answers", "cause"),
    [
        ({"get_samp_rate": 251e3}, "the radio gives 251000"),
        ({"get_center_freq": 2.2e9}, "tunes to 2.2e"),
        ({"get_antennas": ["RX1"]}, "antenna: 'RX2'"),
        ({"get_mboard_sensor": SimpleNamespace(to_bool=lambda: False)}, "external reference"),
    ],
)
def test_a_radio_that_does_something_else_is_refused(monkeypatch, answers, cause):
    monkeypatch.setattr(usrp, "LOCK_TIMEOUT", 0.01)
    with pytest.raises(ris.RisError, match=cause):
        open_usrp(SETTINGS, True, fake_uhd(**answers))


def test_an_unnamed_radio_is_refused_before_uhd_could_search():
    with pytest.raises(ris.InputError, match="name the radio"):
        Usrp("", 1, 1e9, 1e6)


def test_the_command_searches_with_the_bench_for_a_radio(monkeypatch):
    surface, impairments = (
        ris.Surface(8, 4, bits=1),
        ris.Impairments(latency=0.002, switch_time=0.001),
    )
    bench = ris.virtual_bench(
        surface, 1, 2, 250e3, 5, endpoint="tcp://127.0.0.1:*", impairments=impairments
    )
    opened = []

    def open_fake(settings, is_source):
        opened.append((settings.args, settings.channels, settings.lo_offset))
        return bench if is_source else blocks.null_sink(gr.sizeof_gr_complex)

    from gnuradio.ris.flowgraphs import over_the_air

    def join(top, source, destination, ports):
        top.connect(source, destination)
        top.connect(source, bench)

    monkeypatch.setattr(over_the_air, "open_usrp", open_fake)
    monkeypatch.setattr(over_the_air, "join", join)
    bench._server.start()
    monkeypatch.setattr(bench, "begin", bench.bench.start)
    flags = (
        "--mode both --args serial=1 --tx-args serial=2 --freq 3e9 --carrier 28e9 --pitch-mm 5.35"
    )
    flags += f" --samp-rate 250e3 --strategy cascade --budget 40 --json --endpoint {bench.endpoint}"
    done = CliRunner().invoke(command, flags.split(), catch_exceptions=False)
    result = json.loads(done.stdout[done.stdout.index('{"version"') :])
    assert opened == [("serial=1", 2, 250e3), ("serial=2", 1, -250e3)]
    assert bench.bench.surface.read().ravel().tolist() == result["states"]
    assert result["measured_rate"] > 0.9 * ris.optimum(bench.bench.channel, 10**-0.5, surface)[1]
