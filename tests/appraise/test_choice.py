import pytest

from plantctl.userio.nested import changed
from sim_plant.appraise import advice
from sim_plant.appraise.choice import Open
from sim_plant.appraise.costs import Costs
from sim_plant.appraise.figures import Result
from sim_plant.appraise.job import appraise
from sim_plant.appraise.options import options_for
from sim_plant.appraise.plan import MODEL, plan_for
from sim_plant.run import load_run

GIVEN = changed(load_run(), {"settings.nameplate.lowest_receiver_kPa": 1200.0})
OPTIONS, PLAN = options_for(GIVEN), plan_for(GIVEN, 5)
PRICES = {"dcs-retuned": 5e3, "all-loops": 90e3}


def level(sd_mm, excursions_a_day, upsets_a_day=14.0, **others):
    usual = dict.fromkeys(
        ("trips_a_day", "loops_given_back", "letdown_t_a_day", "safety_valve_t_a_day", "vented_t_a_day"), 0
    )
    usual |= {
        "safety_valve_s_per_day": 40,
        "lowest_receiver_kPa": 1250,
        "receiver_sd_kPa": 60,
        "worst_sd_ratio": sd_mm / 26,
    }
    own = {"level_sd_mm": sd_mm, "excursions_a_day": excursions_a_day, "upsets_a_day": upsets_a_day}
    return usual | own | {"prevented_share": 1 - upsets_a_day / 14} | others


NOW, RETUNED, OURS = level(26, 30), level(18, 30, 10), level(9, 0, 0)


def costs(trips):
    return Costs(steam_per_tonne=8, letdown_used_pct=0, trip=20e3, trips_a_season=trips, season_days=150, price=PRICES)


def appraised(now=NOW, retuned=RETUNED, ours=OURS, prices=None, days=5.0, trials=60):
    """Each option's figures may be a function of the version, which is None for the plant file itself."""
    results = {}
    for name, figures in {
        "existing": now,
        "three-element": NOW,
        "dcs-retuned": retuned,
        "paper": ours,
        "all-loops": ours,
    }.items():
        first, *by_case = (figures(case) if callable(figures) else figures for case in (None, *PLAN.doubts))
        results[name] = Result(OPTIONS.starts[name][0], days, first, by_case, [], [])
    return appraise(OPTIONS, PLAN, trials, results, prices)


def words(appraisal):
    return " ".join([*advice.reasons(appraisal), *advice.certainty(appraisal), *advice.cautions(appraisal)])


@pytest.mark.parametrize(
    ("now", "retuned", "ours", "wanted"),
    [
        (NOW, level(17, 30), OURS, "all-loops"),
        (NOW, level(10, 0.5), level(5, 0), "dcs-retuned"),  # calm enough
        (NOW, level(16, 20), level(15, 18), "dcs-retuned"),  # nearly as good
        (NOW, level(16, 20), level(15, 3), "all-loops"),
        (NOW, level(20, 30), level(14, 60), "dcs-retuned"),  # ours strays more
        (level(12, 0), level(9, 0), level(5, 0), "existing"),
    ],
)
def test_without_money_the_simplest_option_that_will_do_is_chosen(now, retuned, ours, wanted):
    assert appraised(now, retuned, ours).choice.name == wanted


@pytest.mark.parametrize(
    ("trips", "headline"),
    [
        (0, "Leave the controls as they are."),
        (0.5, "Retune the DCS's own loops, and do not buy plantctl."),
        (10, "Install plantctl on all loops."),
    ],
)
def test_the_mills_own_trips_decide_what_pays_though_the_simulated_boiler_never_trips(trips, headline):
    appraisal = appraised(retuned=level(18, 30, 7), prices=costs(trips))
    assert advice.headline(appraisal) == headline
    assert max(one.range_of("saving_a_season")[1] for one in appraisal.results.values()) == trips * 20e3


def on_the_papers_model(there, elsewhere):
    return lambda case: there if case and case.values[MODEL] == "paper" else elsewhere


TRIPPING = level(26, 30, trips_a_day=1.0)


@pytest.mark.parametrize(
    ("how", "why", "said"),
    [
        ({"days": 0.5}, Open.SHORT, "this run had 7 and 60"),
        ({"trials": 6}, Open.SHORT, "this run had 70 and 6"),
        ({"prices": costs(None)}, Open.NO_TRIPS, "“All loops” must prevent 0.90 trips a season"),
        ({"retuned": on_the_papers_model(level(9, 0), RETUNED)}, Open.DISAGREE, "which of the two boiler models"),
        (
            {"retuned": lambda case: level(9, 0) if case and case.factors["boiler.k"] < 1 else RETUNED},
            Open.DISAGREE,
            "how far the level swells",
        ),
        (
            {"retuned": on_the_papers_model(OURS, RETUNED), "prices": costs(10)},
            Open.DISAGREE,
            "surest to pay in time is “All loops”, which does so on 20",
        ),
        ({"retuned": level(10.8, 2), "ours": level(9, 2)}, Open.CLOSE, "“Retune the DCS” would be the best"),
        ({"now": lambda case: NOW if case else TRIPPING, "prices": costs(10)}, Open.PLANT_FILE, "Check the plant file"),
        (
            {"now": lambda case: TRIPPING if case else NOW, "prices": costs(10)},
            Open.FEW_VERSIONS,
            "20 other versions were dropped",
        ),
    ],
)
def test_what_is_not_settled_is_no_order_and_says_what_would_settle_it(how, why, said):
    appraisal = appraised(**how)
    assert appraisal.choice.open_because == [why]
    assert advice.headline(appraisal).startswith("Not settled: ")
    assert said in words(appraisal)


def test_a_close_call_names_the_option_that_is_close_and_not_the_versions_favourite():
    appraisal = appraised(on_the_papers_model(level(12, 0), NOW), level(10.8, 2), level(9, 2))
    assert appraisal.choice.open_because == [Open.DISAGREE, Open.CLOSE]
    assert "“Retune the DCS” would be the best on the plant file too" in words(appraisal)


@pytest.mark.parametrize(("trips", "kept"), [(10, 10), (150, 20)])
def test_versions_that_trip_more_than_the_mills_log_allows_are_dropped(trips, kept):
    appraisal = appraised(now=on_the_papers_model(TRIPPING, NOW), prices=costs(trips))
    assert len(appraisal.plan.doubts) == len(appraisal.chosen.by_case) == kept
    assert appraisal.choice.is_settled


@pytest.mark.parametrize(
    ("harm", "said"),
    [
        ({"loops_given_back": 1}, "gives a loop back"),
        ({"trips_a_day": 0.2}, "trips more often"),
        ({"safety_valve_s_per_day": 200}, "a safety valve is open for longer"),
        ({"lowest_receiver_kPa": 1150}, "the pressure that the factory needs"),
        ({"worst_sd_ratio": 1.4}, "a boiler's level swings"),
    ],
)
def test_no_saving_makes_up_for_harm(harm, said):
    appraisal = appraised(ours=OURS | harm, prices=costs(100))
    assert appraisal.choice.name == "dcs-retuned"
    assert "“All loops” cannot be recommended" in words(appraisal)
    assert said in words(appraisal)
