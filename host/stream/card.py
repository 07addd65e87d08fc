"""A Colorlight card as one of the wall's boards. It only answers, so this knows when to ask."""

import math

from ...spec.protocol import Command
from .board import Board
from .card_session import CardSession
from .contact import AnySession

#: The most that is written ahead of the link. A switch must hold it if the card's port is slower.
_BURST_SECONDS = 0.002
#: The card answers 4,000 questions a second at most.
_LEAST_GAP = 0.0005
#: The least wait for an answer before asking again.
_PATIENCE = 0.005


class Card(Board):
    """Paces a card's packets, and asks for its status whenever that should have changed."""

    _SILENT = (
        "Check that its LED is steadily lit, that it was flashed with this wall file, and that "
        "this computer has an address in its network (and is its `sender`, if it has one)."
    )
    _warned = False

    def send(
        self, session: AnySession, current: int, command: Command | None, until: float
    ) -> None:
        assert isinstance(session, CardSession)
        turn = self._turn
        if session.outdated and not self._warned:
            self._warned = True
            self.tell(
                "the card was flashed with other channels, colours or budgets. That matters only "
                "to senders that reach it directly: for those, run `ledloom flash` again."
            )
        if turn.now >= self._ask_at(session):
            session.poll()
        queued = max(0.0, self.busy_until - turn.now)
        if turn.now >= self.busy_until - _BURST_SECONDS / 2:
            session.room = (_BURST_SECONDS - queued) * session.link_rate
        super().send(session, current, command, until)
        session.room = 0
        turn.reached(self.busy_until - _BURST_SECONDS / 2)
        if turn.reached(self._ask_at(session)):
            turn.again()

    def listen_at(self, answers_at: float, more: bool) -> float:
        return -math.inf

    def _start(self, link_rate: float) -> CardSession:
        return CardSession(self.section.design, link_rate, seed=self._turn.now)

    def _ask_at(self, session: CardSession) -> float:
        if session.unanswered:
            patience = min(max(_PATIENCE, 3 * self.latency), self.retry)
            return self.busy_until + patience * 2 ** min(session.unanswered - 1, 16)
        if session.busy or session.starved:
            return self.reported + max(session.seconds_left, _LEAST_GAP)
        return math.inf
