"""A wall that shows frames: the library's front door."""

import logging
import math
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..spec import card
from ..spec.errors import LedloomError, LinkError, MismatchError
from ..spec.protocol import Command, Counters, Probe, probe_request
from ..spec.wall.model import Wall
from ..spec.wallfile import load_wall
from .links.port import ports_for
from .pixels import as_pixels
from .render import Renderer
from .stats import Stats
from .stream.contact import AnySession
from .stream.loop import Loop
from .stream.machine import Machine

PortName = str | os.PathLike[str]

_TRIES = 3
_LOG = logging.getLogger("ledloom")


class Display:
    """An open wall. `open_wall` makes one, and any thread may use it."""

    def __init__(self, wall: Wall, renderer: Renderer, machine: Machine, loop: Loop) -> None:
        self.wall = wall
        self._renderer, self._machine, self._loop = renderer, machine, loop
        self._last_shown = -math.inf
        self._brightness = 1.0
        # The last frame: what renders it for a brightness, and its time.
        self._last: tuple[Callable[[float], NDArray[np.uint8]], float] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Close the wall: at once after an exception, or else when the last frame is latched."""
        try:
            if kind is None:
                self.flush()
        finally:
            self.close()

    def show(
        self,
        pixels: ArrayLike,
        *,
        wait: bool = False,
        seconds: float | None = None,
        over: ArrayLike | None = None,
        opacity: float = 1.0,
        brightness: float | None = None,
    ) -> None:
        """Send a picture of shape (height, width, 3), or (pixels, 3) in wire order.

        It is an array, a list or a Pillow image, of integers from 0 to 255. RGBA is laid over
        black. A flat one holds the wall's channels.

        This returns at once, and replaces a frame that is still waiting for the link. With `wait`
        it waits for that frame to leave instead. The caller may reuse `pixels` afterwards.

        `seconds` is how soon the next frame will come, which tells the lossy mode how long this
        one may take. The default is the time since the last call.

        For a cross-fade, give another frame as `over`, and raise `opacity` from 0 to 1.
        `brightness` sets that property with this frame, so the last one is not shown again.
        """
        render = partial(
            self._renderer.render,
            as_pixels(pixels, self.wall).copy(),
            over=None if over is None else as_pixels(over, self.wall).copy(),
            opacity=_fraction("opacity", opacity),
        )
        level = self._brightness if brightness is None else _fraction("brightness", brightness)
        wire = render(level)
        with self._loop.lock:
            if seconds is None:
                seconds = time.monotonic() - self._last_shown
            self._wait(lambda: not (wait and self._machine.waiting), told=False)
            if brightness is not None:
                self._brightness = level
            elif level != self._brightness:
                wire = render(self._brightness)
            self._machine.put(wire, wait, seconds)
            self._last, self._last_shown = (render, seconds), time.monotonic()
        self._loop.wake()

    @property
    def brightness(self) -> float:
        """A factor from 0 to 1 for the light, on top of the wall file's and within its budgets.

        Setting it shows the last frame again, and does not wait for the wall.
        """
        return self._brightness

    @brightness.setter
    def brightness(self, value: float) -> None:
        value = _fraction("brightness", value)
        with self._loop.lock:
            before, self._brightness, last = self._brightness, value, self._last
        if value == before or not last:
            return
        render, seconds = last
        wire = render(value)
        with self._loop.lock:
            # Another thread may have brought a newer frame or brightness meanwhile.
            if self._last is last and self._brightness == value:
                if waiting := self._machine.waiting:
                    self._machine.waiting = waiting._replace(wire=wire)
                else:
                    self._machine.put(wire, False, seconds)
        self._loop.wake()

    def flush(self) -> None:
        """Wait until every board in reach has latched the last frame."""
        with self._loop.lock:
            self._machine.flushing = True
            self._loop.wake()
            self._wait(lambda: self._machine.flushed)

    def counters(self, board: int | str = 0) -> Counters:
        """Ask a board for its counts since power-up. Name it, or number it from 0."""
        status = self._ask(board, Command.POLL).status
        assert status
        return status.counters

    def card_status(self, board: int | str = 0) -> card.Status:
        """Ask a Colorlight card for its link, its memory test and all of its counts."""
        status = self._ask(board, Command.POLL).status
        if not isinstance(status, card.Status):
            raise LinkError(f"board {board!r} is not a Colorlight card. Use `counters`.")
        return status

    def probe(self, board: int | str, probe: int, marked: int, size: int) -> Probe:
        """Have a board send a test frame and say what one pad did: see `probe_request`."""
        self.flush()
        seen = self._ask(board, Command.TEST, probe_request(probe, marked, size)).probe
        assert seen
        return seen

    @property
    def stats(self) -> Stats:
        """The host's own counts. Reading them does not use the link."""
        with self._loop.lock:
            stats = self._machine.stats(time.monotonic())
        if self._loop.closed:
            return replace(stats, absent=tuple(section.name for section in self.wall.sections))
        return stats

    def close(self) -> None:
        """Let go of the ports at once. Frames that have reached a board are still shown."""
        self._loop.close()

    def _wait(self, done: Callable[[], object], *, told: bool = True) -> None:
        """Wait, but not for boards that have all been gone too long."""
        self._loop.wait(lambda: done() or self._machine.gone, told=told)
        if not done() and (fault := self._machine.gone):
            raise type(fault)(str(fault))

    def _ask(self, name: int | str, command: Command, payload: bytes = b"") -> AnySession:
        """Return a board's session once it has answered a `POLL` or a `TEST`."""
        names = [section.name for section in self.wall.sections]
        numbers = range(len(names))
        if name not in (*names, *numbers):
            known = ", ".join(f"{number} ({names[number]})" for number in numbers)
            raise LinkError(f"the wall has no board {name!r}. It has {known}.")
        number = names.index(name) if isinstance(name, str) else numbers.index(name)
        board, loop, test = self._machine.boards[number], self._loop, command == Command.TEST
        if test and board.section.design.card:
            raise LinkError("a Colorlight card cannot read its pins back.")

        def answered(session: AnySession, packet: int) -> bool:
            return session.seen >= packet and not (test and session.probe is None)

        with loop.lock:
            for _ in range(_TRIES):
                loop.wait(lambda: board.session or board.fault)
                if not (session := board.session):
                    assert board.fault
                    raise type(board.fault)(str(board.fault))
                packet = session.command(command, payload)
                loop.wake()
                # A lost poll is made good by those that any silence brings.
                loop.wait(
                    lambda s=session, p=packet: answered(s, p) or board.session is not s,
                    board.timeout if test else None,
                )
                if answered(session, packet):
                    return session
        raise LinkError(f"the answers of {names[number]} do not arrive. Check the cable.")


def _fraction(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise LedloomError(f"{name} is {value}. Give a number from 0 to 1.")
    return float(value)


def open_wall(
    wall: Wall | str | os.PathLike[str],
    port: PortName | Sequence[PortName] | None = None,
    *,
    timeout: float | None = None,
    required: bool = True,
    mirror: Callable[[NDArray[np.uint8]], None] | None = None,
    say: Callable[[str], None] = _LOG.warning,
) -> Display:
    """Connect to a wall's boards, and check that they were flashed for it.

    `port` is a device or URL, or one for each board. Without it, boards are found by the wall file
    or by their USB identity, and a card by its `address`. `timeout` is how many seconds a board may
    stay silent.

    This raises `LinkError` if no board answers. With `required=False` it does not: frames then go
    to `mirror` alone, no faster than the wall could show them, until a board appears.

    `mirror` gets the wire bytes of each frame that is sent, and `say` a sentence whenever a board
    goes, comes back or is slowed down. Another thread calls them, and they must not block. If
    one raises an exception the wall goes on, and the next `show`, `flush` or `counters` raises it.
    """
    if not isinstance(wall, Wall):
        wall = load_wall(wall)
    renderer = Renderer(wall)
    names = [port] if isinstance(port, str | os.PathLike) else port or []
    ports = ports_for(wall, [os.fspath(name) for name in names], timeout)
    ways = list(zip(wall.sections, ports, strict=True))
    machine = Machine(wall, ways, time.monotonic(), renderer.tables(), required)
    loop = Loop(machine, ports, say, mirror)
    try:
        with loop.lock:
            loop.wait(lambda: machine.tried)
            faults = [board.fault for board in machine.boards if board.fault]
        for fault in faults:
            if isinstance(fault, MismatchError):
                raise fault
        if required and len(faults) == len(ports):
            raise faults[0]
        for fault in faults:
            say(str(fault))
    except BaseException:
        loop.close()
        raise
    return Display(wall, renderer, machine, loop)
