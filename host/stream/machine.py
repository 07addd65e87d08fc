"""The state machine of a whole wall: what to send to which board, and when.

It has no clock, thread or link of its own. A frame is first `waiting`, where a newer one can
replace it. Once taken it is `coming`, and its packets may set out. It becomes `current` when the
frame before has been released, and stays so for any board that turns up later.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...spec.errors import LinkError
from ...spec.protocol import Command
from ...spec.wall.model import Section, Wall
from ..links.link import News
from ..stats import Meter, Stats
from .board import LEAD_SECONDS, Board, Frame
from .card import Card
from .codec import Bytes
from .contact import Way
from .turn import Turn

#: A command that releases a frame may find this much ahead of it on a link.
_SKEW_SECONDS = 0.0003


class Machine:
    """Streams to the sections of a wall in `ways`. Several show each frame together.

    `tables` are for boards that dither. Unless `required`, frames are taken with no board too.
    """

    def __init__(
        self,
        wall: Wall,
        ways: Sequence[tuple[Section, Way]],
        now: float,
        tables: bytes = b"",
        required: bool = True,
    ) -> None:
        self._turn, self._several, self._required = Turn(now), len(ways) > 1, required
        kinds = (Card if section.design.card else Board for section, _ in ways)
        self.boards: list[Board] = [
            kind(self._turn, wall, ways, n, tables, required) for n, kind in enumerate(kinds)
        ]
        #: For each board, the time until which its bytes can lie unread.
        self.listen_at = [-math.inf] * len(ways)
        #: Why nobody should wait any longer: every board has been away for its time-out.
        self.gone: LinkError | None = None
        #: Set it to have `flushed` come true as early as it can. The next `put` clears it.
        self.flushing = False
        self.waiting: Frame | None = None
        self._coming: Frame | None = None
        self._current = Frame(np.empty(0, np.uint8), False, 0.0, number=0)
        self._sent, self._count, self._dropped = Meter(now), 0, 0
        times = {section.design.frame_seconds for section, _ in ways}
        self._frame_seconds, self._alike = max(times), len(times) == 1
        self._wired = all(section.design.sync_wire for section, _ in ways)
        # How `current` is being released: by the leader's sync pulse, or by a command to each.
        self._leader: Board | None = None
        self._command: Command | None = Command.SHOW
        self._pulse_until = self._pause_until = -math.inf

    def put(self, wire: Bytes, wait: bool, seconds: float) -> None:
        """Make a frame the next to be taken. A turn is then due."""
        self._count, self._dropped = self._count + 1, self._dropped + bool(self.waiting)
        self.waiting, self.flushing = Frame(wire, wait, seconds, self._count), False

    def step(self, now: float, news: Sequence[News]) -> Turn:
        """Take the time and each link's news, and return what to do."""
        turn, boards = self._turn, self.boards
        turn.begin(now)
        for board, item in zip(boards, news, strict=True):
            board.steps.send(item)
        until = math.inf if self._command else self._show_together()
        for board in boards:
            if board.session:
                command = Command.SYNC if board is self._leader else self._command
                board.send(board.session, self._current.number, command, until)
        self._take()
        # A command that is late or repeated must not find the next frame held.
        if self._coming and self._command and (not self._several or self._released()):
            self._current, self._coming = self._coming, None
            self._command = None if self._several else Command.SHOW
            turn.again()
        # Nothing follows from one board's answer until all have given theirs.
        answers_at = max(board.asked_at for board in boards)
        more = self.flushing or self.waiting or self._coming or not self._command
        self.listen_at = [
            board.listen_at(answers_at, bool(more) or not board.has(self._current.number))
            for board in boards
        ]
        away = all(board.fault and turn.reached(board.heard + board.timeout) for board in boards)
        self.gone = boards[0].fault if away and self._required else None
        return turn

    def encode(self) -> None:
        """Encode for one board. That takes time, so first carry out the turn's orders."""
        for board in self.boards:
            if (session := board.session) and session.submitted == session.sent:
                frame = self._coming if session.sent == self._current.number else self._current
                if frame:
                    board.submit(session, frame)
                    self._turn.again()
                    return

    @property
    def tried(self) -> bool:
        """Whether the first try to reach each board has ended."""
        return all(board.present or board.fault for board in self.boards)

    @property
    def flushed(self) -> bool:
        """Whether every board that is present has latched the last frame."""
        present = [board for board in self.boards if board.present]
        if self.waiting or self._coming:
            return False
        if not present:
            return not self._required and self._turn.now >= self._pause_until
        return all(b.has(self._current.number) and b.session and b.session.idle for b in present)

    def stats(self, now: float) -> Stats:
        boards = self.boards
        return Stats(
            sent=int(self._sent.total),
            dropped=self._dropped,
            errors=sum(board.errors for board in boards),
            fps=self._sent.rate(now),
            link_load=min(1.0, max(board.load.rate(now) for board in boards)),
            reduced=max(board.reduced for board in boards),
            dropped_bits=max(board.dropped_bits for board in boards),
            absent=tuple(board.section.name for board in boards if not board.present),
        )

    def _take(self) -> None:
        """Take the waiting frame: as late as keeps the pins busy, unless none may be dropped."""
        turn, frame = self._turn, self.waiting
        if not turn.reached(self._pause_until) or not frame or self._coming:
            return
        boards = self._attending(frame)
        if not all(b.session and b.session.sent == self._current.number for b in boards):
            return
        if not boards:
            if frame.wait and self._required:
                return
            self._pause_until = turn.now + self._frame_seconds
            turn.reached(self._pause_until)
        elif not frame.wait:
            link_free = min(board.busy_until for board in boards) - LEAD_SECONDS
            if not turn.reached(max(link_free, *(board.hungry_at() for board in boards))):
                return
        self._coming, self.waiting = frame, None
        if boards or not self._required:
            self._sent.add(turn.now)
        else:
            self._dropped += 1
        turn.taken.append(frame.wire)

    def _show_together(self) -> float:
        """Release `current` once every board has it and is ready for it.

        Return until when `coming` may keep the links busy. The commands must not queue behind it,
        or the boards would start apart.
        """
        turn, number, boards = self._turn, self._current.number, self._attending(self._current)
        if leader := self._leader:
            if self._released() or turn.reached(self._pulse_until):
                holding = [b for b in boards if b.has(number) and not b.released(number)]
                deaf = ", ".join(b.section.name for b in holding if not b.lagging)
                if deaf and leader.released(number):
                    self._wired = False
                    turn.said.append(
                        f"the sync wire from {leader.section.name} does not reach {deaf}. "
                        "Showing frames by command instead."
                    )
                self._leader, self._command = None, Command.SHOW
            return math.inf
        # Boards with equal frames also end them together, so their command may come a little early.
        early, left = self._alike and not self._wired, self._frame_seconds + LEAD_SECONDS
        ready = max((b.down_to(left) for b in boards if b.session), default=turn.now)
        fill = turn.now if ready == math.inf else ready if early else ready + LEAD_SECONDS
        if not all(board.has(number) for board in boards):
            return max(fill, max(turn.now, *(board.asked_at for board in boards)) + LEAD_SECONDS)
        if not early and any(board.session and board.session.busy for board in boards):
            return fill
        if not turn.reached(max([ready, *(board.busy_until - _SKEW_SECONDS for board in boards)])):
            return fill
        if self._wired and boards:
            # Long enough for a board that has gone silent to be left out.
            self._leader, self._pulse_until = boards[0], turn.now + 2 * boards[0].grace
            turn.again()
        else:
            self._command = Command.SHOW
        return math.inf

    def _released(self) -> bool:
        return all(board.released(self._current.number) for board in self._attending(self._current))

    def _attending(self, frame: Frame) -> list[Board]:
        """Return the boards to wait for. One in trouble counts if it must, or if all are."""
        present = [board for board in self.boards if board.present]
        return [board for board in present if frame.wait or not board.lagging] or present
