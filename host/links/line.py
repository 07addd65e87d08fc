"""A real port as the loop needs it: nothing blocks, and all that happens comes back as news."""

import threading
from collections import deque
from collections.abc import Callable

from ...spec.errors import LinkError
from .link import Link, News, Opened
from .port import Port
from .threaded import ThreadedLink
from .udp import CardPort


class PortLine:
    """Opening and closing can only block, so each runs on a thread. `wake` announces news."""

    def __init__(self, port: Port | CardPort, wake: Callable[[], None]) -> None:
        #: Bytes that the link has had no room for, and whether `select` found bytes to read.
        self.unsent = bytearray()
        self.readable = False
        self._port, self._wake = port, wake
        self._link: Link | None = None
        self._news: deque[Link | Exception] = deque()
        self._lost: LinkError | None = None
        self._thread: threading.Thread | None = None

    def open(self, baud: int) -> None:
        def attempt() -> None:
            try:
                self._news.append(self._port.open(baud))
            except Exception as error:
                self._news.append(error)
            self._wake()

        self._aside(attempt)

    def write(self, data: bytes) -> None:
        if link := self._link:
            self.unsent += data
            try:
                del self.unsent[: link.send(self.unsent)]
            except BlockingIOError:
                pass
            except OSError as error:
                self._lost = self._lose(link, error)
                self._wake()

    def read(self) -> News:
        if self._news:
            if isinstance(news := self._news.popleft(), LinkError):
                return news
            if isinstance(news, Exception):
                raise news
            self._link = news
            return Opened(news.name, news.rate)
        if (link := self._link) and self.readable:
            self.readable = False
            try:
                if data := link.receive():
                    return data
                raise OSError("its other end has closed")
            except BlockingIOError:
                pass
            except OSError as error:
                return self._lose(link, error)
        return self._lost

    def close(self) -> None:
        if self._link:
            self._aside(self._link.close)
        self._link, self._lost, self.unsent, self.readable = None, None, bytearray(), False

    def end(self) -> threading.Thread:
        """Close the link, and any that is still being opened. Return the thread that does."""

        def sweep() -> None:
            for news in self._news:
                if not isinstance(news, Exception):
                    news.close()

        self.close()
        return self._aside(sweep)

    def listen(self, time: float, now: float) -> bool:
        """Note that nothing needs reading before `time`. Return whether something could now."""
        if isinstance(self._link, ThreadedLink):
            # Its thread rests instead. What that has already read must not grow stale.
            self._link.rest_until(time)
            return True
        return self._link is not None and time <= now

    def fileno(self) -> int:
        assert self._link
        return self._link.fileno()

    def _lose(self, link: Link, error: OSError) -> LinkError:
        self.close()
        return LinkError(f"lost {link.name} ({error.strerror or error}). Check the cable.")

    def _aside(self, job: Callable[[], None]) -> threading.Thread:
        """Do `job` on a thread, after the one before."""
        earlier = self._thread

        def run() -> None:
            if earlier:
                earlier.join()
            job()

        self._thread = threading.Thread(target=run, name="ledloom port", daemon=True)
        self._thread.start()
        return self._thread
