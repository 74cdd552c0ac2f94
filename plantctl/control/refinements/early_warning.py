"""Early warning: a crusher has been told to stop, and its steam will be left over in a few seconds.

    stop = 1 when the count of crushers falls, fading over `warning.fade_s`

It eases the steam and adds feed. It counts only while the receiver has borne out most recent stops, so with a signal
that is missing, stuck or wrong it is 0.
"""

from typing import NamedTuple

from plantctl.control.blocks import fade, is_good, lag, ramp
from plantctl.control.signals import Measurements
from plantctl.control.tuning import WarningTuning

_STOPS_REMEMBERED = 30.0
_BELIEVED = (0.7, 0.85)  # of the stops borne out; chance gives half


class EarlyWarning(NamedTuple):
    crushers: float = 0.0
    stop: float = 0.0
    receiver_kPa: float = 0.0  # lagged
    rise_then_kPa: float = 0.0
    check_in_s: float = 0.0
    borne_out: float = 0.5  # the share of recent stops after which the receiver turned up


def step_warning(tuning: WarningTuning, warning: EarlyWarning, plant: Measurements, dt_s: float) -> EarlyWarning:
    stop = fade(warning.stop, tuning.fade_s, dt_s)
    if not (is_good(plant.crushers_running) and is_good(plant.receiver_kPa)):
        return EarlyWarning(
            crushers=0.0, stop=stop, receiver_kPa=0.0, rise_then_kPa=0.0, check_in_s=0.0, borne_out=warning.borne_out
        )
    receiver_kPa = lag(warning.receiver_kPa or plant.receiver_kPa, plant.receiver_kPa, 0.2 * tuning.check_s, dt_s)
    rise_kPa = plant.receiver_kPa - receiver_kPa
    check_in_s, then_kPa, borne_out = max(warning.check_in_s - dt_s, 0.0), warning.rise_then_kPa, warning.borne_out
    if warning.check_in_s > 0.0 and check_in_s == 0.0:
        borne_out += ((1.0 if rise_kPa > then_kPa else 0.0) - borne_out) / _STOPS_REMEMBERED
    if plant.crushers_running < warning.crushers - 0.5:
        stop = 1.0
        if check_in_s == 0.0:
            check_in_s, then_kPa = tuning.check_s, rise_kPa
    return EarlyWarning(
        crushers=plant.crushers_running,
        stop=stop,
        receiver_kPa=receiver_kPa,
        rise_then_kPa=then_kPa,
        check_in_s=check_in_s,
        borne_out=borne_out,
    )


def believed_stop(warning: EarlyWarning) -> float:
    return warning.stop * ramp(warning.borne_out, _BELIEVED[0], _BELIEVED[1])
