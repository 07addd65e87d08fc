"""Measures `ledloom play` feeding a Colorlight card's wall in real time, held to one core.

The gateware simulates far too slowly for that. So this process plays the card's part on loopback,
by its rules and its timing: the link's rate and the wire's time. It runs on Linux.
"""

import argparse
import itertools
import os
import resource
import select
import socket
import subprocess
import sys
import time
import zlib
from collections import deque
from pathlib import Path

from ledloom.host.render import Renderer
from ledloom.host.sources import SourceOptions, open_source
from ledloom.sim.models.card import TimedCard
from ledloom.spec.wallfile import load_wall

TICK = 0.0005


def serve(card: TimedCard, peer: socket.socket, host: subprocess.Popen[bytes]) -> dict[float, int]:
    """Answer until the host ends. Return the checksum of each latched frame, by its start."""
    packets: deque[tuple[float, bytes, tuple[str, int]]] = deque()
    latched, link_free = {}, 0.0
    while host.poll() is None:
        select.select([peer], [], [], TICK if packets else 0.1)
        now = time.monotonic()
        try:
            while True:
                packet, sender = peer.recvfrom(2048)
                link_free = max(link_free, now) + len(packet) / card.design.link_rate
                packets.append((link_free, packet, sender))
        except BlockingIOError:
            pass
        while packets and packets[0][0] <= time.monotonic():
            arrival, packet, sender = packets.popleft()
            if reply := card.take(arrival, packet):
                peer.sendto(reply, sender)
        while card.latched:
            start, wire = card.latched.pop(0)
            latched[start] = zlib.crc32(wire)
    return latched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", nargs="?", default="noise")
    parser.add_argument("--wall", default=Path(__file__).parent / "walls/card-fanout.toml")
    parser.add_argument("--fps", type=float, default=40)
    parser.add_argument("--frames", type=int, default=400)
    args = parser.parse_args()

    wall, core = load_wall(args.wall), {min(os.sched_getaffinity(0))}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        peer.bind(("127.0.0.1", 0))
        peer.setblocking(False)
        command = [sys.executable, "-m", "ledloom.cli", "play", args.source, "--wall", args.wall]
        command += ["--loop", "--fps", str(args.fps), "--frames", str(args.frames)]
        command += ["--port", f"udp://127.0.0.1:{peer.getsockname()[1]}"]
        with subprocess.Popen(command, preexec_fn=lambda: os.sched_setaffinity(0, core)) as host:
            latched = serve(TimedCard(wall.design), peer, host)
    if host.returncode:
        sys.exit(host.returncode)
    used, starts = resource.getrusage(resource.RUSAGE_CHILDREN), list(latched)

    source = open_source(args.source, wall, SourceOptions(loop=True, fps=args.fps))
    render = Renderer(wall).render
    sent = {zlib.crc32(render(frame.pixels)) for frame in itertools.islice(source, args.frames)}
    exact = sum(checksum in sent for checksum in latched.values())
    cpu = used.ru_utime + used.ru_stime
    print(f"{wall.pixels:,} pixels, {args.source}, {args.frames} frames at {args.fps:g} fps")
    print(f"shown: {len(starts)}, of which {exact} are exactly one of the source's")
    print(f"on the modelled pins: {(len(starts) - 1) / (starts[-1] - starts[0]):.2f} fps")
    print(f"host CPU, with its start and the source: {1000 * cpu / len(starts):.1f} ms a frame")
    print(f"host memory: {used.ru_maxrss * 1024 / 1e6:.0f} MB at most")


if __name__ == "__main__":
    main()
