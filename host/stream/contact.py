"""Keeps in touch with one board, through errors, unplugging and rates that do not work."""

import math
from collections import deque
from collections.abc import Generator, Sequence
from typing import Protocol, TypeVar

from ...spec.errors import LinkError
from ...spec.protocol import Reply
from ...spec.wall.model import Section, Wall
from ..links.link import News, NotListening, Opened, RateRefused, baud_text
from ..stats import Meter
from .card_session import CardSession
from .session import Session
from .turn import Turn

AnySession = Session | CardSession
Result = TypeVar("Result")
#: Work that spans turns. Each `yield` ends a turn, and gives the next one's news.
Steps = Generator[None, News, Result]

_RECONNECT_SECONDS = 0.5
#: A virtual board that was started together with the host gets this long to listen, and one that
#: has just lost its host this long to notice.
_LISTEN_SECONDS = 5.0
_BUSY_SECONDS = 1.0
#: The longest silence before the board is asked for its status.
_POLL_SECONDS = 0.25
_REPLY_SIZE = 256
#: Errors persist if this many bursts come within `_BURST_WINDOW` times a burst's length.
_BURSTS = 5
_BURST_WINDOW = 50
_BURST_SECONDS = 0.2
#: Frames lost in a row after which other boards stop waiting, and after which the link is bad.
_FEW_LOSSES = 3
_MANY_LOSSES = 16
#: The share of its time-out after which other boards stop waiting for a silent one.
_LAG_SHARE = 1 / 8


class Way(Protocol):
    """All that the machine knows of a port: the rates to try, and the silence that it bears."""

    @property
    def bauds(self) -> Sequence[int]: ...

    @property
    def timeout(self) -> float: ...


class Contact:
    """Opens the link to board `number` of `ways`, and again whenever that is needed."""

    #: What to do about a board that never answers.
    _SILENT = (
        "Run `ledloom flash` with this wall file. If you have, check that this is the board's port "
        "(of two, it is the second)."
    )

    def __init__(
        self,
        turn: Turn,
        wall: Wall,
        ways: Sequence[tuple[Section, Way]],
        number: int,
        tables: bytes,
        required: bool,
    ) -> None:
        self.section, way = ways[number]
        self.timeout, self.grace = way.timeout, way.timeout * _LAG_SHARE
        #: None while there is no answer to the greeting. A change of rate leaves `present` true.
        self.session: AnySession | None = None
        self.present = False
        #: Why the board is not present. None until the first try has ended.
        self.fault: LinkError | None = None
        #: When the last report came, plus the link's time for what was written since: a board
        #: says nothing in the middle of a frame. And when the link will have carried it all.
        self.heard = self.busy_until = self._silent_since = -math.inf
        #: When the last report was read, and how late a frame's is on average.
        self.reported, self.latency = -math.inf, 0.0
        #: How long a lost packet or reply is waited for.
        self.retry = self._poll_after = _POLL_SECONDS
        self.errors, self.load = 0, Meter(turn.now)
        self._turn, self._number, self._bauds, self._several = (
            turn,
            number,
            way.bauds,
            len(ways) > 1,
        )
        self._prefix, self._name = f"{self.section.name}: " * self._several, ""
        self._frame_seconds = self.section.design.frame_seconds
        self._wall, self._tables = wall, tables
        #: Is sent each turn's news.
        self.steps = self._live(turn.now + min(_LISTEN_SECONDS, way.timeout) * required)
        next(self.steps)

    def write(self, session: AnySession, data: bytes) -> None:
        if seconds := len(data) / session.link_rate:
            self._turn.orders.append((self._number, data))
            self.busy_until = max(self.busy_until, self._turn.now) + seconds
            self._silent_since += seconds
            self.load.add(self._turn.now, seconds)

    @property
    def lagging(self) -> bool:
        """Whether the board is in such trouble that others should not wait for it."""
        losing = self.session and self.session.losses >= _FEW_LOSSES
        return losing or self._turn.reached(self.heard + self.grace)

    def tell(self, message: str) -> None:
        self._turn.said.append(self._prefix + message)

    def _start(self, link_rate: float) -> AnySession:
        design, wall, tables = self.section.design, self._wall, self._tables
        return Session(
            design, compress=wall.compress, lossy=wall.lossy, link_rate=link_rate, tables=tables
        )

    def _live(self, listen_until: float) -> Steps[None]:
        turn = self._turn
        yield
        while True:
            try:
                yield from self._visit()
            except LinkError as error:
                self._close()
                fault = type(error)(f"{self._prefix}{error}")
                # The first fault is for whoever opens the wall to raise or to tell.
                if self.present or (self.fault and str(self.fault) != str(fault)):
                    turn.said.append(f"{fault} Trying again.")
                early = isinstance(error, NotListening) and not (self.present or self.fault)
                if not early or turn.reached(listen_until):
                    self.present, self.fault = False, fault
            again = turn.now + _RECONNECT_SECONDS
            while not turn.reached(again):
                yield

    def _visit(self) -> Steps[None]:
        """Serve the board until it is lost, at ever lower rates if need be."""
        bauds, reason = self._bauds, ""
        while True:
            session, baud, refusal = yield from self._connect(bauds)
            if self.fault:
                self.tell(f"connected to {self._name}.")
            if refusal or reason:
                self.tell(f"{refusal or reason}: stepped down to {baud_text(baud)}.")
            self.session, self.present, self.fault = session, True, None
            bauds = [slower for slower in bauds if slower < baud]
            yield from self._serve(session, can_slow=bool(bauds))
            reason = f"errors persist on {self._name} at {baud_text(baud)}"
            self._close()

    def _connect(self, bauds: Sequence[int]) -> Steps[tuple[AnySession, int, str]]:
        """Return a session at the first rate that works, that rate, and why the last did not."""
        silent: list[int] = []
        reasons: dict[int, str] = {}
        queue, awake = list(bauds), False
        while queue:
            baud = queue.pop(0)
            try:
                session = yield from self._greet(baud, self.timeout / len(bauds))
            except RateRefused as refusal:
                reasons[baud] = str(refusal)
                continue
            if session.connected and (awake or not silent):
                faster = [rate for rate in reasons if rate > baud]
                return session, baud, reasons[min(faster)] if faster else ""
            self._close()
            if session.connected:
                # The board may only just have woken up, so the faster rates get a second chance.
                queue, awake = [*silent, baud], True
            else:
                silent.append(baud)
                reasons[baud] = f"{self._name} gives no answer at {baud_text(baud)}"
        if not silent:
            raise LinkError(
                f"{reasons[bauds[-1]]}. Set a `baud` that it takes in the wall file, and flash "
                "again."
            )
        raise LinkError(
            f"{self._name} is silent: no answer in {self.timeout:.3g} s. {self._SILENT}"
        )

    def _greet(self, baud: int, seconds: float) -> Steps[AnySession]:
        """Open the link, and wait for an answer. Raises `MismatchError` for the wrong board."""
        turn = self._turn
        turn.orders.append((self._number, baud))
        while not isinstance(news := (yield), Opened):
            if isinstance(news, LinkError):
                raise news
        self._name, session = news.name, self._start(news.rate)
        self.retry = min(_POLL_SECONDS, self.timeout / 16) + _REPLY_SIZE / news.rate
        self._poll_after, self._silent_since, self.busy_until = self.retry, turn.now, turn.now
        began, told = turn.now, False
        while not session.connected:
            if session.excuse == Reply.STARTING and not (told or self.fault):
                told = True
                self.tell(f"waiting for the virtual board on {self._name} to start.")
            if session.excuse == Reply.BUSY and turn.reached(began + min(_BUSY_SECONDS, seconds)):
                raise LinkError(
                    f"the board on {self._name} is busy with another host. Stop that one first."
                )
            if turn.reached(self._silent_since + seconds):
                break
            yield from self._exchange(session)
        return session

    def _serve(self, session: AnySession, *, can_slow: bool) -> Steps[None]:
        """Watch the link. Return if a lower rate would be better."""
        turn, errors_before, warned = self._turn, self.errors, False
        # One fault makes errors until all that was on its way has passed.
        burst = max(_BURST_SECONDS, session.design.board.queue_size / session.link_rate)
        bursts = deque([-math.inf] * _BURSTS, maxlen=_BURSTS)
        while True:
            self.heard = self._silent_since
            if turn.reached(self.heard + self.timeout):
                raise LinkError(f"{self._name} has been silent for {self.timeout:.3g} s.")
            yield from self._exchange(session)
            persist = False
            if errors_before + session.errors > self.errors:
                self.errors = errors_before + session.errors
                if turn.now - bursts[-1] > burst:
                    bursts.append(turn.now)
                persist = turn.now - bursts[0] < _BURST_WINDOW * burst
            if can_slow and (persist or session.losses >= _MANY_LOSSES):
                return
            if session.losses >= _MANY_LOSSES:
                self.heard = -math.inf
                raise LinkError(f"no frame gets through {self._name} whole. Try another cable.")
            if persist and not warned:
                warned = True
                self.tell(f"errors persist on {self._name}. Try another cable.")

    def _exchange(self, session: AnySession) -> Steps[None]:
        """Let one turn pass, take in the replies, and poll a board that is silent."""
        turn = self._turn
        self.write(session, session.pull(0))
        turn.reached(self._silent_since + self._poll_after)
        news = yield
        if isinstance(news, LinkError):
            raise news
        before, had_frame, arrived = session.status, session.held or session.busy, session.arrived
        if isinstance(news, bytes) and session.feed(news):
            self._silent_since, self._poll_after = max(self._silent_since, turn.now), self.retry
            self.reported = turn.now
            if session.arrived > arrived:
                self.latency += (turn.now - self.busy_until - self.latency) / 8
            # A frame that a board had is still there, or has been counted as shown.
            left = had_frame and session.needs_key and not (session.held or session.busy)
            if before and session.status and session.status.shown < before.shown + left:
                raise LinkError(f"the board on {self._name} has restarted.")
        elif turn.now >= self._silent_since + self._poll_after:
            if self._poll_after == self.retry:
                # If this process was paused, that is not the board's silence.
                self._silent_since = turn.now - self.retry
            # Ever more rarely, or a slow virtual board would do nothing but read polls.
            self._poll_after = 2 * (turn.now - self._silent_since)
            session.poll()

    def _close(self) -> None:
        self.session = None
        self._turn.orders.append((self._number, None))
