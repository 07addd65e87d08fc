"""Gamma, white point, brightness and white extraction, as lookup tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...spec.protocol import TABLE_FRACTION, TABLE_SIZE
from ...spec.wall.model import Color, Run

#: One row for each colour in the order of the wire, and one column for each LED.
Levels = NDArray[np.uint8] | NDArray[np.uint16]

#: The rows of the values that a `Palette` takes, which has the first three, four or five.
COLORS = "rgbwc"
_VALUES = np.arange(TABLE_SIZE)


class BoardCurve(NamedTuple):
    """What a board that dithers does to every pixel: a gamma, and a gain for each of its bytes."""

    gamma: float
    gains: tuple[float, ...]

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "BoardCurve":
        """Return the steepest and brightest of the runs' curves. The host makes up the others."""
        lit = [run for run in runs if run.pixels]
        gains = [[run.channel_color.gain(name) for name in run.order] for run in lit]
        gamma = max(color.gamma for run in lit for color in (run.color, run.channel_color))
        return cls(gamma, tuple(map(max, zip(*gains, strict=True))))

    def tables(self) -> NDArray[np.uint16]:
        """Return the board's gamma tables, in sixteenths of an LED's step."""
        light = (_VALUES / 255) ** self.gamma
        top = 255 << TABLE_FRACTION
        return np.rint([light * gain * top for gain in self.gains]).astype(np.uint16)


class Palette:
    """Turns values of `given` colours into the levels of LEDs with one colour order and depth.

    White is extracted only if none is given. With a `board`, the levels are those that come out
    right after its tables. `brightness` scales the light that `color` asks for.
    """

    def __init__(
        self,
        color: Color,
        order: str,
        bits: int,
        board: BoardCurve | None,
        given: int = 3,
        brightness: float = 1.0,
    ) -> None:
        self._order = order
        self._dtype = np.uint8 if bits == 8 else np.uint16
        whites = len(order) - 3
        self._white = color.white if whites and given == 3 else None
        light = (_VALUES / 255) ** color.gamma
        self._tables = []
        for row, name in enumerate(order):
            share, gain = light, color.gain(name)
            if name not in "rgb" and self._white:
                share = light * (self._white != "none") / whites
            elif self._white == "subtract":
                # Light adds up after gamma, so this table is indexed by white * 256 + value.
                share = np.maximum(light - light[:, None], 0).ravel()
            if board:
                rest = min(gain / board.gains[row], 1) if board.gains[row] else 1
                share = (share * rest * brightness) ** (1 / board.gamma)
            else:
                share = share * gain * brightness
            self._tables.append(np.rint(share * ((1 << bits) - 1)).astype(self._dtype))
        self._unchanged = [np.array_equal(table, _VALUES) for table in self._tables]

    def levels(self, given: NDArray[np.uint8]) -> Levels:
        """Return the levels for values that have a row for each of the first `COLORS`."""
        values = self._values(given)
        levels: NDArray = np.empty((len(self._order), given.shape[1]), self._dtype)
        for row, (name, table) in enumerate(zip(self._order, self._tables, strict=True)):
            if self._unchanged[row]:
                levels[row] = values[name]
            elif table.nbytes == TABLE_SIZE:
                # Several times as fast as `take`, which would first widen each byte to an index.
                levels[row].data[:] = bytearray(values[name]).translate(table.data)
            else:
                table.take(values[name], out=levels[row], mode="clip")
        return levels

    def _values(self, given: NDArray[np.uint8]) -> dict[str, NDArray]:
        values: dict[str, NDArray] = dict(zip(COLORS, given, strict=False))
        if self._white:
            white = given.min(axis=0)
            if self._white == "subtract":
                values = dict(zip("rgb", white.astype(np.uint16) << 8 | given, strict=True))
            return values | {"w": white, "c": white}
        if len(given) == 5 and "c" not in self._order:
            values["w"] = _add(values["w"], values["c"])
        if len(given) > 3 and "w" not in self._order:
            values = dict(zip("rgb", _add(given[:3], values["w"]), strict=True))
        if "c" in self._order and "c" not in values:
            values["c"] = np.zeros_like(given[0])
        return values


def to_rgb(levels: NDArray[np.uint8], order: str) -> NDArray[np.uint8]:
    """Return (LEDs, 3) RGB for 8-bit levels. White lights all three."""
    rgb = levels[[order.index(name) for name in "rgb"]]
    for name in COLORS[3 : len(order)]:
        rgb = _add(rgb, levels[order.index(name)])
    return rgb.T


def _add(values: NDArray[np.uint8], more: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Add, and stop at 255."""
    return np.minimum(values, 255 - more) + more
