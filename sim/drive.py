"""Runs the host's state machine against simulated boards, in simulated time."""

from collections.abc import Iterable, Iterator, Sequence

from ..host.links.link import News, Opened
from ..host.render import Renderer
from ..host.stats import Stats
from ..host.stream.codec import Bytes
from ..host.stream.loop import take_turn
from ..host.stream.machine import Machine
from ..spec.errors import LinkError
from ..spec.wall.model import Section, Wall
from .rig import AnyRig
from .wall_decoder import Shown

#: How often the host looks at its link.
STEP_SECONDS = 100e-6
#: A paced frame stays no longer than this, since simulated time is dear.
_LONGEST_STAY_SECONDS = 0.25


class _RigLine:
    """A rig as the host's loop sees a port. Its clock may be ahead of the wall's."""

    #: An eighth of this outlasts the longest latency that can be asked for.
    timeout = 8.0

    def __init__(self, rig: AnyRig) -> None:
        self.rig, self.bauds = rig, [rig.design.baud]
        self.written = 0
        self.listening = True
        self._first_cycle = rig.cycle
        self._opened: Opened | None = None

    def open(self, baud: int) -> None:
        self._opened = Opened("the simulated board", self.rig.design.link_rate)

    def write(self, data: bytes) -> None:
        self.written += len(data)
        self.rig.write(data)

    def read(self) -> News:
        opened, self._opened = self._opened, None
        return opened or (self.listening and self.rig.read()) or None

    def close(self) -> None:
        pass

    def run_to(self, seconds: float) -> list[float]:
        """Let time pass, and return when the board pulled or released the sync wire meanwhile."""
        rig, first = self.rig, self._first_cycle
        known, hz = len(rig.sync_edges), rig.design.board.clock_hz
        rig.run_to(first + round(seconds * hz))
        return [(cycle - first) / hz for cycle in rig.sync_edges[known:]]


class WallDriver:
    """Plays to one rig for each of `sections`, by default the whole wall's, as `play` would.

    The host's own work takes no time.

    Attributes:
        now: Seconds since the driver was made.
        offered: When each frame was taken for the boards.
        most_dropped_bits: The most that the lossy mode has given up in a frame.
    """

    def __init__(
        self, wall: Wall, rigs: Sequence[AnyRig], sections: Sequence[Section] | None = None
    ) -> None:
        self.now = 0.0
        self.offered: list[float] = []
        self.most_dropped_bits = 0
        self._lines = [_RigLine(rig) for rig in rigs]
        ways = list(zip(sections or wall.sections, self._lines, strict=True))
        self._machine = Machine(wall, ways, 0.0, Renderer(wall).tables())

    @property
    def link_bytes(self) -> list[int]:
        """What has gone over each board's link."""
        return [line.written for line in self._lines]

    @property
    def stats(self) -> Stats:
        return self._machine.stats(self.now)

    def play(
        self, frames: Iterable[tuple[Bytes, float]], *, paced: bool = False, wait: bool = True
    ) -> Iterator[tuple[int, Shown]]:
        """Send each (wire frame of the whole wall, seconds), and yield (rig's index, latched).

        Frames come as fast as the wall takes them, or if `paced`, each after the last one's time.
        With `wait` none is dropped; without it, the newest wins.
        """
        machine = self._machine
        while not machine.tried:
            yield from self._step()
        due = self.now
        for wire, seconds in frames:
            while self.now < due or (machine.waiting and (wait or not paced)):
                yield from self._step()
            machine.put(wire, wait, seconds)
            if paced:
                due = max(due, self.now - STEP_SECONDS) + min(seconds, _LONGEST_STAY_SECONDS)
        machine.flushing = True
        while not machine.flushed or self.now < due:
            yield from self._step()

    def _step(self) -> Iterator[tuple[int, Shown]]:
        machine, lines = self._machine, self._lines
        for line, time in zip(lines, machine.listen_at, strict=True):
            line.listening = time <= self.now
        turn = take_turn(machine, lines, self.now)
        self.offered += [self.now] * len(turn.taken)
        bits = (board.dropped_bits for board in machine.boards)
        self.most_dropped_bits = max(self.most_dropped_bits, *bits)
        if faults := [board.fault for board in machine.boards if board.fault]:
            raise LinkError(f"a simulated board failed. Please report this fault: {faults[0]}")
        if turn.wake <= self.now or turn.orders:
            return
        self.now += STEP_SECONDS
        # The first board pulls the sync wire, so it runs first and the others hear it on time.
        edges = lines[0].run_to(self.now)
        for line in lines[1:]:
            for edge in edges:
                line.run_to(edge)
                line.rig.sync_low = not line.rig.sync_low
            line.run_to(self.now)
        for number, line in enumerate(lines):
            latched, line.rig.shown = line.rig.shown, []
            yield from ((number, shown) for shown in latched)
