"""Against a fake with the calls of tmytek/tlkcore-examples. The real package is never used."""

import enum
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from control_rig import ask, serving
from gnuradio.ris import InputError, RunError, Surface
from gnuradio.ris.control.drivers import tmytek
from gnuradio.ris.control.drivers.registry import make_driver
from gnuradio.ris.control.hardware import probe

DEVICE = "RIS-1@fake"


class RetCode(enum.Enum):
    OK = 0
    TIMEOUT = 36


def result(data=None, code=RetCode.OK):
    return SimpleNamespace(RetCode=code, RetMsg=code.name, RetData=data)


class FakeService:
    running = True

    def __init__(self):
        self.patterns = {1: [[0, 0, 0], [0, 0, 0]]}
        self.connected = False
        self.link = "good"

    def initDev(self, *, sn, address, dev_type):
        assert (sn, address, dev_type, self.connected) == ("RIS-1", "fake", 7, False)
        self.connected = True
        return result()

    def DeInitDev(self, sn):
        self.connected = False

    def getRISModuleInfo(self, sn):
        if self.link == "broken":
            return result(code=RetCode.TIMEOUT)
        return result({str(module): {"antenna_size": [2, 3]} for module in self.patterns})

    def setRISPattern(self, sn, patterns):
        if self.link == "broken" or not self.connected:
            raise KeyError("1")
        if self.link == "slow":
            return result(code=RetCode.TIMEOUT)
        assert all(type(x) is int for rows in patterns.values() for row in rows for x in row)
        self.patterns.update(patterns)
        return result()

    def getRISPattern(self, sn, module):
        return result(self.patterns[module])


@pytest.fixture
def service(monkeypatch):
    fake = FakeService()
    monkeypatch.setitem(sys.modules, "tlkcore", SimpleNamespace(TLKCoreService=lambda: fake))
    tmytek._service.cache_clear()
    yield fake
    tmytek._service.cache_clear()


def driver(surface=None, devices=(DEVICE,), tiles=(1, 1), **options):
    options = {"dev_type": "7", **options}
    return make_driver("tmytek", surface, devices=devices, tiles=tiles, options=options)


def test_it_learns_its_size_and_sends_rows(service):
    with serving(driver(phase1="170")) as client:
        surface = client.describe()
        assert (surface.rows, surface.cols) == (2, 3)
        assert np.degrees(np.angle(surface.states)) == pytest.approx([0, 170])
        client.set(surface, surface.states[[1, 1, 0, 0, 0, 1]])
        assert service.patterns == {1: [[1, 1, 0], [0, 0, 1]]} and client.check().held
    assert not service.connected


@pytest.mark.parametrize(
    ("link", "cause"), [("slow", "code 36, a timeout"), ("broken", "KeyError")]
)
def test_a_bad_link_is_a_failure_and_is_survived(service, link, cause):
    with serving(driver()) as client:
        service.link = link
        assert cause in ask(client.endpoint, op="set", states=[1] * 6)["error"]["message"]
        service.link = "good"
        assert ask(client.endpoint, op="set", states=[1] * 6)["ok"]


def test_a_link_that_is_broken_from_the_start_is_found_at_once(service):
    service.link = "broken"
    with pytest.raises(RunError, match="getRISModuleInfo failed"):
        driver()
    assert not service.connected


def test_modules_of_one_controller_tile(service):
    service.patterns[2] = service.patterns[1]
    with pytest.raises(InputError, match=r"modules \[1, 2\]; name one"):
        driver()
    with serving(driver(devices=[f"{DEVICE}/2", f"{DEVICE}/1"], tiles=(2, 1))) as client:
        assert ask(client.endpoint, op="set", states=[1] + [0] * 10 + [1])["ok"]
    assert service.patterns == {2: [[1, 0, 0], [0, 0, 0]], 1: [[0, 0, 0], [0, 0, 1]]}
    assert not service.connected


def test_a_surface_of_another_size_is_refused(service):
    with pytest.raises(InputError, match="has 2 x 3 elements"):
        probe(driver(Surface(4, 4, bits=1)))


def test_without_the_package_it_says_where_to_get_it(service, monkeypatch):
    monkeypatch.setitem(sys.modules, "tlkcore", None)
    with pytest.raises(RunError, match=r"needs tlkcore.*TMYTEK"):
        driver()
