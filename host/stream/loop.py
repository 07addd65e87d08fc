"""Joins the state machine to the boards' lines, and runs it by the real clock."""

import contextlib
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from ...spec.errors import LinkError
from ..links.line import PortLine
from ..links.link import Line
from ..links.port import Port
from ..links.udp import CardPort
from .codec import Bytes
from .machine import Machine
from .turn import Turn

Value = TypeVar("Value")

#: Closing takes longer only while the system holds a thread in a call to a dead port.
_CLOSE_SECONDS = 2.0
_LONGEST_WAIT = 60.0


def take_turn(machine: Machine, lines: Sequence[Line], now: float) -> Turn:
    """Give the machine the lines' news, and carry its orders out."""
    turn = machine.step(now, [line.read() for line in lines])
    for board, order in turn.orders:
        if isinstance(order, bytes):
            lines[board].write(order)
        elif order:
            lines[board].open(order)
        else:
            lines[board].close()
    machine.encode()
    return turn


class Loop:
    """The one thread that takes a machine's turns. Others use the machine while they hold `lock`.

    An exception from `say` or `mirror` stops nothing. The next `wait` raises it.
    """

    def __init__(
        self,
        machine: Machine,
        ports: Sequence[Port | CardPort],
        say: Callable[[str], None],
        mirror: Callable[[Bytes], None] | None,
    ) -> None:
        self.lock = threading.Condition()
        self.closed = False
        self._machine, self._say, self._mirror = machine, say, mirror
        self._lines = [PortLine(port, self.wake) for port in ports]
        self._bell, self._button = socket.socketpair()
        self._button.setblocking(False)
        self._awaited: list[Callable[[], object]] = []
        self._telling = False
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._run, name="ledloom", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        """Have the machine take a turn now."""
        with contextlib.suppress(OSError):
            self._button.send(b"\0")

    def wait(
        self, done: Callable[[], Value], seconds: float | None = None, *, told: bool = True
    ) -> Value:
        """Return `done()` once it is true and, with `told`, no callback is due. Hold `lock`."""

        def over() -> object:
            return self._error or self.closed or (not (told and self._telling) and done())

        self._awaited.append(over)
        try:
            self.lock.wait_for(over, seconds)
        finally:
            self._awaited.remove(over)
        if error := self._error:
            self._error = None
            raise error
        if self.closed:
            raise LinkError("the wall is closed. Open it again.")
        return done()

    def close(self) -> None:
        """End the thread, and close the links."""
        with self.lock:
            self.closed = True
            self.lock.notify_all()
        self.wake()
        if threading.current_thread() is not self._thread:
            self._thread.join(_CLOSE_SECONDS)

    def _run(self) -> None:
        try:
            while not self.closed:
                with self.lock:
                    turn = take_turn(self._machine, self._lines, time.monotonic())
                    self._telling = bool(turn.said or (self._mirror and turn.taken))
                    self._notify()
                if self._telling:
                    self._tell(turn)
                self._sleep(turn.wake)
        except BaseException as error:
            self._error = error
        finally:
            self.close()
            for thread in [line.end() for line in self._lines]:
                thread.join(_CLOSE_SECONDS)
            self._bell.close()
            self._button.close()

    def _tell(self, turn: Turn) -> None:
        calls = [partial(self._say, sentence) for sentence in turn.said]
        for call in calls + [partial(self._mirror, wire) for wire in turn.taken if self._mirror]:
            try:
                call()
            except Exception as error:
                self._error = self._error or error
        with self.lock:
            self._telling = False
            self._notify()

    def _notify(self) -> None:
        # Waking a thread costs far more than asking for it.
        if any(over() for over in self._awaited):
            self.lock.notify_all()

    def _sleep(self, wake: float) -> None:
        """Keep the links fed until `wake`, or until there is news that the machine listens for."""
        lines, times = self._lines, self._machine.listen_at
        while True:
            now = time.monotonic()
            heard = [line for line, at in zip(lines, times, strict=True) if line.listen(at, now)]
            until = min(wake, now + _LONGEST_WAIT, *(at for at in times if at > now))
            full = [line for line in lines if line.unsent]
            # Unlike poll and epoll, select does not round its time up to milliseconds.
            ready, free, _ = select.select([self._bell, *heard], full, [], max(0, until - now))
            for line in free:
                line.write(b"")
            for each in ready:
                if isinstance(each, PortLine):
                    each.readable = True
                else:
                    self._bell.recv(4096)
            if ready or time.monotonic() >= wake:
                return
