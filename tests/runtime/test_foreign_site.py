import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.settings import load_site
from tests.support.loop import ClosedLoop, new_controller
from tests.support.stepped import FOREIGN_SITE, Hosted, SteppedService


async def test_control_through_a_very_different_map_equals_control_through_no_wire_at_all():
    site, direct = load_site(FOREIGN_SITE), ClosedLoop(controller=None)
    direct.rig.tick()
    direct.controller = new_controller()
    direct.run(9.9).hand_over().run(119.7)
    async with Hosted(site) as plant, SteppedService(plant, site=site) as ours:
        await ours.run(10)
        await ours.hand_over()
        await ours.run(119.5)
        assert plant.rig.time_s == direct.rig.time_s
        assert ours.remote() == direct.remote()
        for name, tolerance in {"DrumLevel": 0.5, "SteamValve.Applied": 0.3, "Feedwater.Applied": 0.1}.items():
            assert plant.rig.tags[name] == pytest.approx(direct.rig.tags[name], abs=tolerance)


async def test_modes_that_are_texts():
    modes = {
        f"{loop}.{role}": {"true_when": ["ROUT", "RCAS"]} for loop in LOOPS for role in ("Remote", "RemoteRequest")
    }
    site = SiteMap(handshake="remote-mode", tags=modes)
    assert [site.bindings["LetDown.Remote"].from_wire(text) for text in ("Rcas ", "AUT", "")] == [1, 0, 0]
    with pytest.raises(ValueError, match="go together"):
        SiteMap(tags={"Tripped": {"type": "Int16", "true_when": "TRIP"}})
    async with Hosted(site) as plant, SteppedService(plant, site=site) as ours:
        await ours.hand_over()
        await ours.run(4)
        assert all(loop.ready and loop.remote for loop in ours.last.decision.loops.values())
