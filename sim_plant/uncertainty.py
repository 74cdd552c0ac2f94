"""How well the plant file's estimated values are known."""

from typing import Annotated, NamedTuple

from plantctl.control.ranges import Within

_Factor = Annotated[float, Within(1.0, 5.0)]


class Uncertainty(NamedTuple):
    """The truth is taken to lie between the value ÷ its factor and the value × it. The factors are assumed."""

    riser_volume: _Factor = 1.0
    riser_metal: _Factor = 1.0
    k: _Factor = 1.5
    friction: _Factor = 2.0
    residence: _Factor = 1.5
    receiver_volume: _Factor = 1.0
    load_swing: _Factor = 1.0


KEYS = {
    "riser_volume": "boiler.riser_volume_m3",
    "riser_metal": "boiler.riser_metal_kg",
    "k": "boiler.k",
    "friction": "boiler.downcomer_friction",
    "residence": "boiler.astrom_bell.residence_s",
    "receiver_volume": "mill.receiver.volume_m3",
    "load_swing": "load.pulse_kg_s",
}
