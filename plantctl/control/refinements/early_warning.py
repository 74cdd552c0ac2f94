"""Early warning: a crusher has been told to stop, and its steam will be left over in a few seconds.

    stop = 1 when the count of crushers falls, fading over `warning.fade_s`

It eases the steam and adds feed. It counts only while the receiver has borne out most recent stops, so with a signal
that is missing, stuck or wrong it is 0.
"""

from dataclasses import dataclass

from plantctl.control.blocks import fade, is_good, lag, ramp
from plantctl.control.signals import Measurements
from plantctl.control.tuning import WarningTuning

_STOPS_REMEMBERED = 30.0
_BELIEVED = (0.7, 0.85)  # of the stops borne out; chance gives half


@dataclass
class EarlyWarning:
    crushers: float = 0.0
    stop: float = 0.0
    receiver_kPa: float = 0.0  # lagged
    rise_then_kPa: float = 0.0
    check_in_s: float = 0.0
    borne_out: float = 0.5  # the share of recent stops after which the receiver turned up


def step_warning(tuning: WarningTuning, warning: EarlyWarning, plant: Measurements, dt_s: float) -> None:
    warning.stop = fade(warning.stop, tuning.fade_s, dt_s)
    if not (is_good(plant.crushers_running) and is_good(plant.receiver_kPa)):
        warning.crushers = warning.receiver_kPa = warning.check_in_s = 0.0
        return
    lag_s = 0.2 * tuning.check_s
    warning.receiver_kPa = lag(warning.receiver_kPa or plant.receiver_kPa, plant.receiver_kPa, lag_s, dt_s)
    rise_kPa = plant.receiver_kPa - warning.receiver_kPa
    if 0.0 < warning.check_in_s <= dt_s:
        warning.borne_out += (
            (1.0 if rise_kPa > warning.rise_then_kPa else 0.0) - warning.borne_out
        ) / _STOPS_REMEMBERED
    warning.check_in_s = max(warning.check_in_s - dt_s, 0.0)
    if plant.crushers_running < warning.crushers - 0.5:
        warning.stop = 1.0
        if warning.check_in_s == 0.0:
            warning.check_in_s, warning.rise_then_kPa = tuning.check_s, rise_kPa
    warning.crushers = plant.crushers_running


def believed_stop(warning: EarlyWarning) -> float:
    return warning.stop * ramp(warning.borne_out, _BELIEVED[0], _BELIEVED[1])
