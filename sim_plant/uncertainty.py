"""How well the plant file's estimated values are known, and how to know them better."""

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
    other_model: bool = True  # whether the boiler may be more like the model that the plant file does not name


KEYS = {
    "riser_volume": "boiler.riser_volume_m3",
    "riser_metal": "boiler.riser_metal_kg",
    "k": "boiler.k",
    "friction": "boiler.downcomer_friction",
    "residence": "boiler.astrom_bell.residence_s",
    "receiver_volume": "mill.receiver.volume_m3",
    "load_swing": "load.pulse_kg_s",
}


class Doubt(NamedTuple):
    what: str
    how_to_get: str


BY_FIT = "Export half a day of level, steam, feed and drum pressure, a row a second, and run sim-plant fit."
_SWELL = Doubt("how far the level swells with the steam flow", BY_FIT)
DOUBTS = {
    KEYS["riser_volume"]: Doubt(
        "the volume of the risers",
        "Take the water capacity of the furnace walls and the bank from the maker's drawings, and give it as the "
        "datasheet's riser_volume.",
    ),
    KEYS["riser_metal"]: Doubt(
        "the mass of the risers",
        "Take the weight of those tubes from the maker's drawings, and put it in the plant file. "
        "A fit to a record finds it too.",
    ),
    KEYS["k"]: _SWELL,
    KEYS["friction"]: Doubt("how freely the water circulates", BY_FIT),
    KEYS["residence"]: _SWELL,
    KEYS["receiver_volume"]: Doubt(
        "the volume of the steam header",
        "Add up the steam main and its receivers from the drawings, and give it as the datasheet's header_volume.",
    ),
    KEYS["load_swing"]: Doubt(
        "the size of the load swings",
        "Take the largest step of the factory's demand from a trend, and give it as the datasheet's largest_swing. "
        "A fit to a record finds it too.",
    ),
}
