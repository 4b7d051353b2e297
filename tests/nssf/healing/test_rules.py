"""The hysteresis of self-healing, on a clock that the test moves: one round of checks a second."""

import itertools

from nssf.healing.congestion import CongestionTracker
from nssf.healing.health import HealthCheck, HealthDecision, HealthTracker, step_down_after
from nssf.settings import SelfHealingSettings

SETTINGS = SelfHealingSettings(failures=3, recover_after=4)


def out_of_service(**checks):
    """From a string of . (healthy) and x (failed) for each instance, the same with x where it is out of service."""
    tracker, decision, decisions = HealthTracker(), HealthDecision({}, False), []
    for now, marks in enumerate(zip(*checks.values(), strict=True)):
        found = {key: HealthCheck(now, "dead" * (mark == "x")) for key, mark in zip(checks, marks, strict=True)}
        decisions.append(decision := tracker.decide(SETTINGS, found, decision, now))
    return {key: "".join(".x"[key in each.failed] for each in decisions) for key in checks}


def beside_a_healthy_one(checks):
    return out_of_service(a=checks, b="." * len(checks))["a"]


def test_short_failures_change_nothing():
    assert beside_a_healthy_one("xx.xx.xx.") == "........."


def test_an_instance_goes_out_after_three_failures_and_returns_after_staying_healthy():
    assert beside_a_healthy_one(".xxx...x......") == "...xxxxxxxxx.."


def test_an_instance_that_keeps_crashing_soon_stays_out():
    states = beside_a_healthy_one("xxx......" * 20)
    assert [state for state, _ in itertools.groupby(states)] == [".", "x", ".", "x"]


def test_an_old_check_is_counted_once():
    tracker, checks = HealthTracker(), {"a": HealthCheck(0, "dead"), "b": HealthCheck(0)}
    assert not any(tracker.decide(SETTINGS, checks, HealthDecision({}, False), now).failed for now in range(9))


def test_when_all_look_dead_none_goes_out_and_the_slower_get_time_to_return():
    states = out_of_service(a=".xxxxxx.........", b="..xxxxxxxxxx....", c="..xxxxxxxxxxxxxx")
    assert states == {"a": "." * 16, "b": "." * 16, "c": ".............xxx"}


def test_when_all_look_dead_an_earlier_finding_stands():
    assert out_of_service(a="xxxxxxxxx", b="....xxxxx") == {"a": "..xxxxxxx", "b": "........."}


def test_the_last_instance_is_never_left_out():
    before = HealthDecision({"a": "dead"}, False)
    assert HealthTracker().decide(SETTINGS, {"a": HealthCheck(0, "dead")}, before, 0) == ({}, True)


def test_congestion_begins_at_the_threshold_and_ends_after_staying_below_the_lower_one():
    tracker, congested, states = CongestionTracker(), set(), ""
    for now, load in enumerate([89, 90, 70, 70, 70, 70, 70, 69, 69, 75, 69, 69, 69, 69, 69, 89]):
        congested = tracker.decide(SETTINGS, {"1": load}, congested, now)
        states += ".x"["1" in congested]
    assert states == ".xxxxxxxxxxxxx.."


def test_a_congestion_can_end_before_the_leader_steps_down():
    assert step_down_after(SETTINGS) == 31
    slow, tracker = SelfHealingSettings(recover_after=300), CongestionTracker()
    assert tracker.decide(slow, {"a": 0}, {"a"}, 0) == {"a"}
    assert tracker.decide(slow, {"a": 0}, {"a"}, step_down_after(slow)) == set()
