"""The frequencies at which a record can be believed, and an error's weight at each.

A level integrates every error in the flows, so its slow errors are large and say little. Fast ones are the
transmitters' noise, or swings that fell between the rows. A fit that counted either in full would be biased.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from plantctl.level_statistics import Floats
from sim_plant.fit.history import RUN_IN_S, WINDOW_S

Spectra = NDArray[np.complex128]  # by window and frequency

SLOWEST_LEVEL_S = 270.0
SLOWEST_UNCONTROLLED_S = 60.0  # the DCS's feedwater and firing do little to so fast a swing
SLOWEST_FIRE_S = 27.0  # feeders and furnace are too slow to follow a swing of this period
_QUICKEST_COMPRESSED_S = 30.0
_SCORED_S = WINDOW_S - RUN_IN_S
_SWINGS = slice(round(_SCORED_S / SLOWEST_LEVEL_S), _SCORED_S // 10)  # down to a period of 10 s
_TAPER = np.hanning(_SCORED_S)
_LINES = np.linalg.qr(np.vander(np.arange(float(_SCORED_S)), 2)).Q  # an orthonormal basis of the straight lines
_ABOVE_FLOOR = 10.0  # in power
_NEIGHBOURS = 5


def spectra(windows: Floats) -> Spectra:
    """Without the run-in or any steady drift."""
    scored = windows[:, RUN_IN_S:]
    return np.fft.rfft((scored - scored @ _LINES @ _LINES.T) * _TAPER)


def explained(simulated: Floats, recorded: Floats) -> float:
    """The share of the recorded swings, by variance."""
    missed, whole = (np.sum(np.abs(spectra(values)[:, _SWINGS]) ** 2) for values in (simulated - recorded, recorded))
    return float(1 - missed / whole) if whole else 0.0


def _power(windows: Spectra) -> Floats:
    return np.asarray(uniform_filter1d(np.mean(np.abs(windows) ** 2, axis=0), _NEIGHBOURS, mode="nearest"))


def finest(row_s: float) -> int:
    """The end of the frequencies that rows so far apart can show."""
    return int(_SCORED_S / (2 * max(row_s, 1.0))) + 1


def swinging_band(inputs: list[Floats], row_s: float, slowest_s: float) -> slice | None:
    """From `slowest_s` to where the swings of one of these inputs sink into what its rows cannot resolve."""
    powers = np.array([_power(spectra(windows))[: finest(row_s)] for windows in inputs])
    floors = powers[:, -1:] * (1 if row_s == 1 else 2)  # there, interpolation between rows has halved the power
    clear = np.flatnonzero((powers > _ABOVE_FLOOR * floors).all(axis=0))
    first, stop = round(_SCORED_S / slowest_s), int(clear.max(initial=0)) + 1
    return slice(first, stop) if stop - first >= _NEIGHBOURS else None


def without_corners(band: slice) -> slice:
    """What is quick in a compressed signal is mostly the compression."""
    return slice(band.start, min(band.stop, round(_SCORED_S / _QUICKEST_COMPRESSED_S)))


def shortest_period_s(band: slice) -> float:
    return float(_SCORED_S / (band.stop - 1))


def weights_for(errors: Spectra) -> Floats:
    """What makes these errors white, with unit variance. A window that is far off, as in a blowdown, counts less."""
    by_frequency = np.sqrt(2 / _power(errors))
    sizes = np.sqrt(np.mean(np.abs(errors * by_frequency) ** 2, axis=1))
    by_window = 1 / np.maximum(sizes / (1.5 * np.median(sizes)), 1)[:, None]
    return np.asarray(by_window * np.sqrt(2 / _power(errors * by_window)))
