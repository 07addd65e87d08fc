"""A frame's way to one board's pins: submitted, sent, arrived, released, latched."""

import math
from typing import NamedTuple

from ...spec.protocol import Command
from .codec import Bytes
from .contact import AnySession, Contact

#: The time that the host allows for a report to reach it, and for its answer to set out.
LEAD_SECONDS = 0.004
#: A link that is only filled part of the way is topped up when it has this much left.
_REFILL_SECONDS = 0.001
#: Frames ahead of the pins at which boards in step take the next. Beyond the one that may fill the
#: link, it has to be encoded for each board in turn, confirmed, and released.
_AHEAD_IN_STEP = 1.4
#: The longest time that a board's reports are left unread.
_REST_SECONDS = 0.05


class Frame(NamedTuple):
    """The whole wall's bytes, whether the wall waits for every board, and how long they stay."""

    wire: Bytes
    wait: bool
    seconds: float
    number: int


class Board(Contact):
    """Feeds frames to a board that is in contact. One of several holds each until its release."""

    #: Frames in which the lossy mode gave up bits, and how many in the newest.
    reduced = dropped_bits = 0
    #: When the last packet that gets an answer is through, and a sync pulse may be repeated.
    asked_at = _pulse_at = -math.inf

    def submit(self, session: AnySession, frame: Frame) -> None:
        """Encode the board's share of a frame."""
        wire = frame.wire[self.section.span]
        session.submit(wire, hold=self._several, seconds=frame.seconds, number=frame.number)
        if session.dropped_bits and not self.reduced:
            self.tell("the link is full: giving up low bits of colour to keep the frame rate.")
        self.dropped_bits = session.dropped_bits
        self.reduced += session.dropped_bits > 0

    def send(
        self, session: AnySession, current: int, command: Command | None, until: float
    ) -> None:
        """Release frame `current` by `command`, and write what the board has room for.

        Of a later frame, that is all but the last packet, and what keeps the link busy `until`.
        """
        turn, sent = self._turn, session.sent
        free_at = max(self.busy_until, turn.now)
        if not session.held:
            self._pulse_at = -math.inf
        elif session.confirmed:
            if not current or session.arrived != current:
                command = Command.SHOW  # The other boards, or an earlier host, left this behind.
            # A report can overtake the pulse, and a second pulse could find the next frame held.
            if command == Command.SHOW or (command and turn.reached(self._pulse_at)):
                session.command(command)
                self.asked_at, self._pulse_at = free_at, turn.now + self.retry
        early, limit = session.submitted > current, math.inf
        if early and until < math.inf:
            limit = (until - free_at) * session.link_rate * turn.reached(free_at - _REFILL_SECONDS)
        self.write(session, session.pull(limit, last=not early))
        if session.sent != sent:
            self.asked_at = self.busy_until
        if early and until < math.inf:
            turn.reached(self.busy_until - _REFILL_SECONDS)

    def has(self, number: int) -> bool:
        """Return whether that is the last frame that the board is known to have accepted."""
        return bool(self.session and self.session.arrived == number)

    def released(self, number: int) -> bool:
        return bool(self.session and self.session.arrived == number and not self.session.held)

    def down_to(self, seconds: float) -> float:
        """Return when the pins will have only so much left to send, if that is known yet."""
        assert self.session
        wait = self.session.seconds_until(seconds / self._frame_seconds)
        # The pins keep time. But a virtual board is slower, so count on one frame at most.
        return self.reported + wait if wait <= self.session.seconds_left else math.inf

    def hungry_at(self) -> float:
        """Return until when the next frame can wait, without the pins having to wait for it."""
        assert self.session
        # One frame ahead of the pins is as few as keep them busy.
        ahead = self._frame_seconds + LEAD_SECONDS
        if self._several:
            return self.down_to(max(ahead, _AHEAD_IN_STEP * self._frame_seconds))
        # A link that is faster than the pins needs less: the way of a frame that does not compress.
        link_seconds = self.session.design.stored_size / self.session.link_rate
        return self.down_to(min(ahead, link_seconds + max(LEAD_SECONDS, 2 * self.latency)))

    def listen_at(self, answers_at: float, more: bool) -> float:
        """Return when a report can matter: for credit, an answer, or if `more` is to do, an end.

        A board whose pins are busy reports a thousand times a second, and waking for each report
        costs far more than reading it.
        """
        if not (session := self.session) or not session.busy:
            return -math.inf
        time = min(
            self.reported + min(_REST_SECONDS, self.retry / 2),
            self.reported + session.seconds_left if more else math.inf,
            self.busy_until - LEAD_SECONDS if session.starved else math.inf,
            math.inf if session.confirmed else answers_at,
        )
        return max(time, self.reported + self._frame_seconds / 32)
