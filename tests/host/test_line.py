"""A line whose link can only block, as on Windows and with pyftdi."""

import select
import threading
import time
from contextlib import closing

import pytest

from ledloom.host.links.line import PortLine
from ledloom.host.links.link import Opened
from ledloom.host.links.port import Port
from ledloom.spec.wallfile import parse_wall
from tests.walls import PANEL

#: Far longer than anything here takes.
PATIENCE = 20


@pytest.fixture
def echo():
    woken = threading.Event()
    line = PortLine(Port(parse_wall(PANEL).design, "loop://"), woken.set)
    with closing(line):
        line.open(115_200)
        assert woken.wait(PATIENCE) and isinstance(line.read(), Opened)
        yield line


def arrives(line):
    line.readable = bool(select.select([line], [], [], PATIENCE)[0])
    return line.readable


def test_what_its_thread_has_read_is_heard_even_while_it_rests(echo):
    echo.write(b"a")
    assert arrives(echo)
    now = time.monotonic()
    assert echo.listen(now + 10 * PATIENCE, now)
    assert echo.read() == b"a"


def test_an_earlier_time_ends_its_rest(echo):
    now = time.monotonic()
    echo.listen(now + 10 * PATIENCE, now)
    # Lets a read end that had already begun.
    time.sleep(0.2)
    echo.write(b"a")
    echo.listen(now, now)
    assert arrives(echo) and echo.read() == b"a"
