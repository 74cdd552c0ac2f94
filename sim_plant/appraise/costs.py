"""The costs file, and the money that follows from it. No price has a default."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from plantctl.userio.errors import did_you_mean
from plantctl.userio.toml_files import Section
from sim_plant.appraise.kinds import EXISTING, KINDS

_Money = Annotated[float, Field(ge=0, le=1e15, strict=True)]


class Costs(Section):
    currency: str = Field(default="", max_length=12)
    steam_per_tonne: _Money
    letdown_used_pct: float = Field(ge=0, le=100, strict=True)
    trip: _Money
    trips_a_season: float | None = Field(default=None, ge=0, le=10_000, strict=True)  # that swings cause today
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

    def price_of(self, name: str) -> float:
        return 0.0 if name == EXISTING else self.price.get(name, math.nan)

    def money(self, name: str, figures: Mapping[str, float], existing: Mapping[str, float]) -> dict[str, float]:
        """Against doing nothing. What needs a price or a count of trips that was not given is NaN."""
        price, seasons = self.price_of(name), self.pay_back_within_seasons
        # No log bears out what the simulated safety valve passes today, so saving that earns nothing.
        lost_t = max(self._lost_t_a_day(figures) - self._lost_t_a_day(existing), 0.0) * self.season_days
        prevented = figures["prevented_share"] * (math.nan if self.trips_a_season is None else self.trips_a_season)
        steam = lost_t * self.steam_per_tonne
        saving = prevented * self.trip - steam
        return {
            "price": price,
            "steam_lost_t_a_season": lost_t,
            "steam_cost_a_season": steam,
            "trips_prevented_a_season": prevented,
            "trip_saving_a_season": prevented * self.trip,
            "saving_a_season": saving,
            "payback_seasons": price / saving if saving > 0 else math.nan if math.isnan(price + saving) else math.inf,
            "net_gain": seasons * saving - price,
            "trips_to_break_even": (price / seasons + steam) / self.trip if self.trip else math.nan,
        }

    def _lost_t_a_day(self, figures: Mapping[str, float]) -> float:
        """Nothing that passes the safety valve is used."""
        return figures["letdown_t_a_day"] * (1 - self.letdown_used_pct / 100) + figures["safety_valve_t_a_day"]
