"""The host's state machine in simulated time, on boards modelled from docs/protocol.md."""

import math
import random
import zlib
from collections import deque

from ledloom.host.links.link import Opened, RateRefused
from ledloom.host.stream.loop import take_turn
from ledloom.host.stream.machine import Machine
from ledloom.spec import protocol
from ledloom.spec.errors import LinkError
from ledloom.spec.protocol import BAUD_RATES, STATUS_SIZES, Command, Reply
from tests import reference
from tests.reference import FIRST, KEY, LAST, PACKED

HOLD = 0x10
TICK = 0.0005


class ModelBoard:
    """Takes packets, and latches frames. `latched` has (start on the pins, wire bytes)."""

    def __init__(self, design):
        self.design, self.latched = design, []
        self.on_sync = lambda now: self.show(now)
        self._seconds = design.frame_seconds
        self.restart()

    def restart(self):
        self.held, self._due = [], deque()
        self._open, self._before, self._rest = None, None, b""
        self._sequence = self._shown = self._damaged = self._rejected = self.overruns = 0
        self._reported, self._asked, self._identify = None, False, False

    def take(self, now, data):
        *whole, self._rest = (self._rest + data).split(b"\0")
        for packet in filter(None, whole):
            try:
                body = reference.unstuff(packet)
            except AssertionError:
                body = b""
            if len(body) < 7 or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
                self._damaged += 1
                self._drop()
            else:
                self._obey(now, body[0], int.from_bytes(body[1:3], "little"), body[3:-4])

    def show(self, now):
        for wire in self.held:
            start = max(now, self._due[-1][0] + self._seconds if self._due else now)
            self._due.append((start, wire))
        self.held = []

    def replies(self, now):
        while self._due and self._due[0][0] + self._seconds <= now:
            self.latched.append(self._due.popleft())
            self._shown += 1
        # As on a board, the queue is freed in steps, and a frame's inner packets get no report.
        progress = self._shown, self._unsent(now)
        if progress == self._reported and not self._asked:
            return b""
        state = (self._before is None) | bool(self.held) << 1 | bool(self._due) << 2
        counts = self._shown, self._rejected, self.overruns, self._damaged
        fields = zip((self._sequence, self._free(now), state, *counts), STATUS_SIZES, strict=True)
        data = protocol.reply(Reply.STATUS, b"".join(n.to_bytes(k, "little") for n, k in fields))
        if self._identify:
            identity = protocol.identity_payload(self.design.description)
            data = b"\x01" + protocol.reply(Reply.IDENTITY, identity) + data
        self._reported, self._asked, self._identify = progress, False, False
        return data

    @property
    def busy(self):
        return bool(self._due)

    def _obey(self, now, command, sequence, payload):
        in_order, self._sequence = sequence == (self._sequence + 1) & 0xFFFF, sequence
        self._damaged += not in_order and command != Command.IDENTIFY
        if command & Command.FRAME:
            self._add(now, command, payload, in_order)
            return
        if not in_order:
            self._drop()
        self._asked, self._identify = True, self._identify or command == Command.IDENTIFY
        if command == Command.SHOW:
            self.show(now)
        elif command == Command.SYNC:
            self.on_sync(now)

    def _add(self, now, flags, payload, in_order):
        if flags & FIRST:
            follows = self._before is not None and in_order and self._open is None
            self._open = b"" if flags & KEY or follows else None
        elif not in_order:
            self._open = None
        if self._open is None:
            self._drop()
            return
        size = self.design.stored_size
        before = bytes(size) if flags & KEY else self._before
        self._open += (
            reference.unpack(payload, before[len(self._open) :]) if flags & PACKED else payload
        )
        if self._free(now) < 0:
            self.overruns += 1
            self._drop()
        elif flags & LAST:
            self.held += reference.frames([(FIRST | LAST, self._open)], self.design.sizes)
            self._before, self._open, self._asked = self._open, None, True
            if not flags & HOLD:
                self.show(now)

    def _drop(self):
        self._rejected += self._open is not None
        self._open, self._before, self._asked = None, None, True

    def _unsent(self, now):
        size, step = self.design.stored_size, protocol.RUN * len(self.design.sizes)
        gone = max(0.0, now - self._due[0][0]) / self._seconds if self._due else 0
        return len(self._due) * size - min(size, int(gone * size) // step * step)

    def _free(self, now):
        waiting = len(self.held) * self.design.stored_size + len(self._open or b"")
        return self.design.board.queue_size - self._unsent(now) - waiting


class ModelLine:
    """The cable to a `ModelBoard`, and the driver. Change its attributes at any time.

    `spoil(packet)` returns what reaches the board, `garble(reply)` what reaches the host, and
    `delay()` how much later.
    """

    timeout, bauds = 3.0, BAUD_RATES

    def __init__(self, design):
        self.board = ModelBoard(design)
        self.plugged, self.fastest, self.baud = True, math.inf, None
        self.absence = LinkError("the cable does not exist.")
        self.spoil = self.garble = lambda data: data
        self.delay = lambda: 0.001
        self.now = self.listen_at = self._free_at = 0.0
        self._news, self._down, self._up = None, deque(), deque()

    def open(self, baud):
        assert self.baud is None, "a link was opened twice"
        if not self.plugged:
            self._news = self.absence
        elif baud > self.fastest:
            self._news = RateRefused(f"the driver refuses {baud}")
        else:
            self.baud, self._news = baud, Opened("the cable", baud / 10)

    def write(self, data):
        assert data.endswith(b"\0")
        for packet in data[:-1].split(b"\0"):
            self._free_at = max(self._free_at, self.now) + (len(packet) + 1) * 10 / self.baud
            if packet:
                self._down.append((self._free_at, b"\0" + self.spoil(packet + b"\0")))

    def read(self):
        news, self._news = self._news, None
        if self.baud and not self.plugged:
            self.close()
            return LinkError("lost the cable.")
        data = b""
        while not news and self.news_at <= self.now:
            data += self._up.popleft()[1]
        return news or data or None

    def close(self):
        self.baud, self._free_at = None, 0.0
        self._down.clear()
        self._up.clear()

    def run_to(self, now):
        self.now = now
        while self._down and self._down[0][0] <= now:
            self.board.take(*self._down.popleft())
        if (data := self.board.replies(now)) and self.baud:
            self._up.append((now + self.delay(), self.garble(data)))

    @property
    def news_at(self):
        if self._news or (self.baud and not self.plugged):
            return -math.inf
        return max(self._up[0][0], self.listen_at) if self._up else math.inf

    @property
    def active(self):
        return self._down or self.board.busy


class Model:
    """A wall. The machine gets a turn only when it asked for one, or listens and has news.

    It gets none while it encodes, which takes `encoding` seconds for each board's share of a frame.
    """

    def __init__(self, wall, *, required=True, joined=True, encoding=0.0):
        self.lines = [ModelLine(section.design) for section in wall.sections]
        self.boards = [line.board for line in self.lines]
        for board in self.boards if joined else []:
            board.on_sync = lambda now: [each.show(now) for each in self.boards]
        self.machine = Machine(
            wall, list(zip(wall.sections, self.lines, strict=True)), 0.0, required=required
        )
        self.now = self._wake = self._free_at = 0.0
        self._encoding = encoding
        self.said, self.turns = [], 0
        self._spans = [section.span for section in wall.sections]

    def put(self, wire, *, wait=False):
        if wait:
            self.until(lambda: not self.machine.waiting)
        self.machine.put(wire, wait, 0.0)
        self._wake = self.now

    def flush(self):
        self.machine.flushing, self._wake = True, self.now
        self.until(lambda: self.machine.flushed)

    def until(self, done, seconds=30):
        end = self.now + seconds
        while not done():
            assert self.now < end, "it never happened"
            self._step(end)

    def run(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self._step(end)

    def numbers(self, wires):
        """Return which of `wires` each board latched. Any other frame is an error."""
        known = [{w[span].tobytes(): n for n, w in enumerate(wires)} for span in self._spans]
        pairs = zip(known, self.boards, strict=True)
        return [[number[wire] for _, wire in board.latched] for number, board in pairs]

    def _submitted(self):
        return [board.session.submitted if board.session else 0 for board in self.machine.boards]

    def _step(self, end):
        lines = self.lines
        due = max(self._free_at, min(self._wake, *(line.news_at for line in lines)))
        if due <= self.now:
            before = self._submitted()
            turn = take_turn(self.machine, lines, self.now)
            encoded = sum(new > old for new, old in zip(self._submitted(), before, strict=True))
            self._free_at = self.now + encoded * self._encoding
            self._wake, self.turns = turn.wake, self.turns + 1
            self.said += turn.said
            for line, time in zip(lines, self.machine.listen_at, strict=True):
                line.listen_at = time
            return
        self.now = min(due, end, self.now + TICK if any(line.active for line in lines) else end)
        for line in lines:
            line.run_to(self.now)


def unreliable(seed, share):
    """Return a function that loses, cuts or changes that share of what it is given."""
    chance = random.Random(seed)

    def spoil(data):
        if chance.random() >= share:
            return data
        at = chance.randrange(len(data))
        return chance.choice([b"", data[:at], data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]])

    return spoil
