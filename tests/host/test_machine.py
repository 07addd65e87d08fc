"""The streaming state machine in simulated time. Frames are judged where boards latch them."""

import random

import numpy as np
import pytest

from ledloom.host.links.link import NotListening
from ledloom.spec.protocol import Command, Reply, reply
from ledloom.spec.wallfile import parse_wall
from tests import clips
from tests.host.model import Model, unreliable

#: A frame is three packets. The queue holds forty of them, and fewer than two of `FULL`.
SMALL, FULL = [130] * 8, [1024] * 24


def wall_of(boards, outputs=SMALL, head=""):
    return parse_wall(f'chip = "ws2813"\noutputs = {outputs}\n{head}\n' + "[[boards]]\n" * boards)


def frames_for(wall, count, make=clips.varied):
    """Return frames in which every board's share differs from its other shares."""
    size = sum(wall.sections[0].design.sizes)
    return list(np.hstack([make(size, count, seed) for seed in range(len(wall.sections))]))


def started(wall, **options):
    model = Model(wall, **options)
    model.until(lambda: model.machine.tried)
    return model


def offer(model, wires, seconds):
    for wire in wires:
        model.put(wire)
        model.run(seconds)
    model.flush()


def starts(model):
    return np.array([[start for start, _ in board.latched] for board in model.boards])


def is_show(packet):
    return packet[1] == Command.SHOW


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 16)) for n in range(120)]
)
def test_whatever_goes_wrong_boards_show_only_what_was_sent_and_end_on_the_last(seed):
    chance = random.Random(seed)
    outputs, make = (FULL, clips.noise) if seed % 8 == 7 else (SMALL, clips.varied)
    wall = wall_of(chance.choice([1, 2, 3]), outputs, chance.choice(["", "sync_wire = true"]))
    wires, model = frames_for(wall, 16, make), Model(wall, joined=chance.random() < 0.8)
    frame_seconds = wall.sections[0].design.frame_seconds
    for wire in wires:
        line, fault = chance.choice(model.lines), chance.randrange(10)
        if fault == 0:
            line.board.restart()
        elif fault == 1:
            line.plugged = False
        elif fault in (2, 3):
            line.spoil = unreliable(chance.random(), chance.choice([0.02, 0.2, 1]))
        elif fault == 4:
            line.garble = unreliable(chance.random(), chance.choice([0.2, 1]))
        elif fault == 5:
            most = chance.choice([0.004, 0.03, 0.5])
            line.delay = lambda most=most: chance.uniform(0, most)
        else:
            line.plugged, line.spoil, line.garble = True, bytes, bytes
        model.put(wire, wait=chance.random() < 0.3 and not model.machine.waiting)
        model.run(chance.choice([0.3, 1, 1, 2, 2, 100]) * chance.random() * frame_seconds)

    for line in model.lines:
        line.plugged, line.spoil, line.garble, line.delay = True, bytes, bytes, lambda: 0.001
        if chance.random() < 0.2:
            line.board.restart()
    model.run(8)
    assert model.machine.flushed and not model.machine.stats(model.now).absent
    for board, numbers in zip(model.boards, model.numbers(wires), strict=True):
        assert numbers == sorted(numbers) and numbers[-1] == len(wires) - 1
        assert not board.overruns and not board.held


@pytest.mark.parametrize("seed", range(4))
def test_boards_that_wait_for_each_other_show_every_frame_once_and_together(seed):
    wall = wall_of(3)
    wires, model = frames_for(wall, 12), started(wall)
    for number, line in enumerate(model.lines):
        line.spoil, line.garble = (unreliable(f"{seed} {number} {way}", 0.03) for way in "ab")
    for wire in wires:
        model.put(wire, wait=True)
    model.flush()
    assert model.machine.stats(model.now).errors
    assert model.numbers(wires) == [list(range(12))] * 3
    # Only a command that was itself lost comes late, and then no board runs on ahead.
    assert (starts(model).max(axis=0)[:-1] < starts(model).min(axis=0)[1:]).all()


@pytest.mark.parametrize("boards", [1, 2])
@pytest.mark.parametrize("outputs", [[256] * 8, FULL], ids=["pins full", "link full"])
def test_at_twice_the_walls_rate_the_newest_frame_is_latched_within_three_frames(boards, outputs):
    wall = wall_of(boards, outputs)
    design = wall.sections[0].design
    period = max(design.frame_seconds, 1.01 * design.stored_size / design.link_rate)
    wires, model = frames_for(wall, 24, clips.noise), started(wall)
    began = model.now
    offer(model, wires, period / 2)
    numbers, *others = model.numbers(wires)
    assert all(other == numbers for other in others) and numbers[-1] == 23
    assert model.machine.stats(model.now).dropped == 24 - len(numbers)
    latches = starts(model).max(axis=0) + design.frame_seconds
    assert (latches - began - np.array(numbers) * period / 2).max() < 3 * period
    # The slower of link and pins never pauses.
    assert np.diff(latches).mean() < 1.02 * period


@pytest.mark.parametrize("latency", [0.001, 0.016])
def test_late_reports_do_not_make_the_pins_pause(latency):
    wall = wall_of(1, [1024] * 8)
    wires, model = frames_for(wall, 60, clips.noise), started(wall)
    # As a USB bridge's latency timer does.
    model.lines[0].delay = lambda: latency - model.now % latency
    offer(model, wires, wall.design.frame_seconds / 2)
    assert np.diff(starts(model))[0, 10:].mean() < 1.01 * wall.design.frame_seconds


def test_a_frame_that_loads_behind_a_held_one_does_not_pull_the_starts_apart():
    wall = wall_of(2, FULL)
    wires, model = frames_for(wall, 5, clips.noise), started(wall)
    model.lines[0].delay = lambda: 0.003
    for wire in wires:
        model.put(wire, wait=True)
    model.flush()
    assert np.ptp(starts(model), axis=0).max() < 0.0005


@pytest.mark.slow
def test_boards_in_step_drop_nothing_for_a_frame_that_fills_the_link_now_and_then():
    wall, chance = wall_of(2, [512] * 24), np.random.default_rng(0)
    size, design = sum(wall.sizes), wall.sections[0].design
    wires = [chance.integers(0, 16 if n % 6 == 3 else 4, size, np.uint8) for n in range(24)]
    model = started(wall)
    offer(model, wires, 1.07 * design.frame_seconds)
    assert model.numbers(wires) == [list(range(24))] * 2


@pytest.mark.parametrize(("boards", "outputs", "encoding"), [(8, 10, 0.002), (4, 11, 0.003)])
def test_boards_in_step_keep_up_when_encoding_and_sending_exceed_a_frame(boards, outputs, encoding):
    wall = wall_of(boards, [1024] * outputs)
    wires, model = frames_for(wall, 24, clips.noise), started(wall, encoding=encoding)
    before = model.turns
    offer(model, wires, 1 / 30)
    assert model.numbers(wires) == [list(range(24))] * boards
    # One turn after each board's encoding, and a few for the whole wall.
    assert model.turns - before < (boards + 8) * len(wires)


def test_a_busy_boards_reports_are_mostly_left_to_gather():
    wall = wall_of(1, [1024] * 8)
    wires, model = frames_for(wall, 10, clips.noise), started(wall)
    before = model.turns
    offer(model, wires, 1 / 30)
    assert model.numbers(wires) == [list(range(10))]
    # The board makes 33 reports a frame.
    assert model.turns - before < 7 * len(wires)


@pytest.mark.parametrize(("wait", "patience"), [(False, 3 / 8), (True, 3)])
def test_the_others_wait_for_a_silent_board_only_so_long(wait, patience):
    wall = wall_of(2)
    wires, model = frames_for(wall, 2), started(wall)
    offer(model, wires[:1], 0)
    model.lines[1].spoil, cut = lambda packet: b"", model.now
    model.put(wires[1], wait=wait)
    model.run(4)
    assert model.numbers(wires) == [[0, 1], [0]]
    assert model.boards[0].latched[1][0] - cut == pytest.approx(patience, abs=0.02)
    assert model.said == ["board1: the cable has been silent for 3 s. Trying again."]
    model.lines[1].spoil = bytes
    model.run(4)
    assert model.numbers(wires) == [[0, 1], [0, 1]]


def test_a_lost_command_never_releases_two_frames():
    wall = wall_of(2)
    wires, model, shows = frames_for(wall, 4), started(wall), []

    def lose_first_show(packet):
        shows.extend([packet] * is_show(packet))
        return b"" if shows == [packet] else packet

    model.lines[1].spoil = lose_first_show
    for wire in wires:
        model.put(wire, wait=True)
    model.flush()
    assert model.numbers(wires) == [[0, 1, 2, 3]] * 2
    assert len(shows) == 5 and np.ptp(starts(model), axis=0)[2:].max() < 0.004


@pytest.mark.parametrize(
    "hit", [is_show, lambda packet: packet[1] & 0x82 == 0x82], ids=["show", "last"]
)
def test_damage_that_the_board_reports_is_made_good_without_a_time_out(hit):
    wall = wall_of(2)
    wires, model = frames_for(wall, 1), started(wall)

    def spoil_once(packet):
        if hit(packet):
            model.lines[1].spoil = bytes
        return packet[:-2] + b"\0" if hit(packet) else packet

    model.lines[1].spoil, began = spoil_once, model.now
    offer(model, wires, 0)
    assert model.numbers(wires) == [[0], [0]] and model.machine.stats(model.now).errors
    assert model.now - began < 0.03


def test_a_board_that_restarts_while_it_holds_its_first_frame_gets_it_again():
    wall = wall_of(2)
    wires, model = frames_for(wall, 1), started(wall)
    model.lines[0].spoil = lambda packet: b"" if is_show(packet) else packet
    model.put(wires[0])
    model.run(0.05)
    assert model.boards[0].held
    model.boards[0].restart()
    model.lines[0].spoil = bytes
    model.run(2)
    assert model.numbers(wires) == [[0], [0]]
    assert model.said[0] == "board0: the board on the cable has restarted. Trying again."


@pytest.mark.parametrize("joined", [True, False])
def test_the_sync_wire_starts_the_boards_or_commands_stand_in(joined):
    wall = wall_of(3, head="sync_wire = true")
    wires, model = frames_for(wall, 4), started(wall, joined=joined)
    for wire in wires:
        model.put(wire, wait=True)
    model.flush()
    assert model.numbers(wires) == [[0, 1, 2, 3]] * 3
    if joined:
        assert not model.said and not np.ptp(starts(model), axis=0).any()
    else:
        assert len(model.said) == 1 and "does not reach board1, board2" in model.said[0]


def test_the_rate_steps_down_until_it_works_and_starts_afresh_after_unplugging():
    wall = wall_of(1)
    wires, model = frames_for(wall, 1), Model(wall)
    (line,) = model.lines
    line.fastest = 6e6
    line.spoil = lambda packet: b"" if line.baud > 1e6 and len(packet) > 100 else packet
    line.garble = lambda reply: reply * (line.baud != 6e6)
    offer(model, wires, 0)
    assert model.said == [
        "the cable gives no answer at 6 Mbaud: stepped down to 3 Mbaud.",
        "errors persist on the cable at 3 Mbaud: stepped down to 1 Mbaud.",
    ]
    line.plugged = False
    model.run(1)
    line.plugged, line.fastest, line.spoil = True, 12e6, bytes
    model.run(1)
    assert (line.baud, model.said[-1]) == (12e6, "connected to the cable.")
    assert model.numbers(wires) == [[0, 0]]


def test_a_virtual_board_is_awaited_while_it_starts_to_listen_and_then_compiles():
    model = Model(wall_of(1))
    (line,) = model.lines
    line.plugged, line.absence = False, NotListening("refused.")
    model.run(2)
    line.plugged, line.garble = True, lambda _: reply(Reply.STARTING, b"")
    model.run(20 * line.timeout)
    assert not model.machine.tried
    line.garble = bytes
    model.until(lambda: model.machine.tried, 1)
    assert model.machine.boards[0].present and line.baud == 12e6
    assert model.said == ["waiting for the virtual board on the cable to start."]


def test_waiting_ends_once_every_board_has_been_away_for_its_time_out():
    model = started(wall_of(2))
    model.lines[0].plugged = False
    model.run(5)
    model.lines[1].plugged, left = False, model.now
    model.until(lambda: model.machine.gone)
    assert model.now - left == pytest.approx(2.9, abs=0.11)


def test_with_no_board_frames_are_taken_at_the_walls_pace():
    wall = wall_of(1)
    wires, model = frames_for(wall, 5), Model(wall, required=False)
    model.lines[0].plugged = False
    for wire in wires:
        model.put(wire, wait=True)
    model.flush()
    assert model.now == pytest.approx(5 * wall.design.frame_seconds)
    assert model.machine.stats(model.now).sent == 5


def test_a_pause_of_the_host_is_not_taken_for_the_boards_silence():
    model = started(wall_of(1))
    model.now += 60
    model.lines[0].now = model.now
    model.run(1)
    assert not model.said
