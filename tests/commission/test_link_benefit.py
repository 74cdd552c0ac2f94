import math

from plantctl.commission.probe.link import simulated_sd_shares


def test_nothing_is_claimed_outside_what_was_measured():
    assert simulated_sd_shares(0) == simulated_sd_shares(0.5)
    assert simulated_sd_shares(11) == simulated_sd_shares(math.inf) == (1, 1)
    assert all(map(math.isnan, simulated_sd_shares(math.nan)))
