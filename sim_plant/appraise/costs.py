"""The costs file, and the money that follows from it. No price has a default."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from plantctl.userio.errors import did_you_mean
from plantctl.userio.toml_files import Section
from sim_plant.appraise.options import EXISTING, KINDS

_Money = Annotated[float, Field(ge=0, le=1e15, strict=True)]


class Costs(Section):
    currency: str = Field(default="", max_length=12)
    steam_per_tonne: _Money
    letdown_used_pct: float = Field(ge=0, le=100, strict=True)
    trip: _Money
    season_days: float = Field(ge=1, le=366, strict=True)
    pay_back_within_seasons: float = Field(default=5.0, ge=0.1, le=100, strict=True)
    price: dict[str, _Money] = Field(min_length=1)  # of each option, whole

    @model_validator(mode="after")
    def _names_are_known(self) -> Self:
        known = [name for name in KINDS if name != EXISTING]
        for name in self.price:
            if name not in known:
                raise ValueError(f"price.{name} is not an option with a price. {did_you_mean(name, known)}")
        return self

    def money(self, name: str, figures: Mapping[str, float], existing: Mapping[str, float]) -> dict[str, float]:
        """Against doing nothing. What needs a price that was not given is NaN."""
        price = 0.0 if name == EXISTING else self.price.get(name, math.nan)
        steam = self._steam_lost(figures) - self._steam_lost(existing)
        trips = self.trip * self.season_days * (existing["trips_a_day"] - figures["trips_a_day"])
        saving, seasons = trips - steam, self.pay_back_within_seasons
        return {
            "price": price,
            "steam_cost_a_season": steam,
            "trip_saving_a_season": trips,
            "saving_a_season": saving,
            "payback_seasons": price / saving if saving > 0 else math.nan if math.isnan(price) else math.inf,
            "net_gain": seasons * saving - price,
            "trips_to_break_even": (price / seasons + steam) / self.trip if self.trip else math.nan,
        }

    def _steam_lost(self, figures: Mapping[str, float]) -> float:
        """Nothing that passes the safety valve is used."""
        letdown_t = figures["vented_t_a_day"] - figures["safety_valve_t_a_day"]
        lost_t = figures["vented_t_a_day"] - letdown_t * self.letdown_used_pct / 100
        return lost_t * self.season_days * self.steam_per_tonne
