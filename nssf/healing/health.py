"""Decides from repeated checks which instances are out of service, with hysteresis."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from nssf.settings import SelfHealingSettings

# An instance that fails again soon after its return must stay healthy twice as long as the last time, up to a limit.
_SOON_SECONDS = 300
_MAX_DOUBLINGS = 5
_STEP_DOWN_SECONDS = 30


class HealthCheck(NamedTuple):
    """The latest check of one instance of one slice."""

    time: float  # tells a new check from one that was counted already
    failure: str = ""


class HealthDecision(NamedTuple):
    """The instances that are out of service, each with its reason."""

    failed: dict[str, str]
    all_look_dead: bool


@dataclass
class _History:
    checked: float | None = None
    failures: int = 0
    healthy_since: float | None = None
    ignored_until: float = 0
    returned: float | None = None
    doublings: int = 0


class HealthTracker:
    """Remembers each instance's recent checks. The decisions are stored elsewhere, so a new leader can go on."""

    def __init__(self) -> None:
        self._histories: dict[str, _History] = {}

    def decide(
        self, settings: SelfHealingSettings, checks: Mapping[str, HealthCheck], before: HealthDecision, now: float
    ) -> HealthDecision:
        self._histories = {key: self._histories.get(key) or _History() for key in checks}
        all_look_dead = bool(checks) and all(check.failure for check in checks.values())
        if all_look_dead or before.all_look_dead:
            # After an outage the NRFs and SMFs come back one by one, so the slower ones are given time.
            self._ignore_failures([key for key, check in checks.items() if check.failure], now + settings.recover_after)
        if all_look_dead:
            # Our own network is the likelier fault, so nothing changes, unless no instance would be left.
            kept = {key: reason for key, reason in before.failed.items() if key in checks}
            return HealthDecision(kept if len(kept) < len(checks) else {}, all_look_dead=True)
        reasons = {
            key: _reason(settings, self._histories[key], check, before.failed.get(key, ""), now)
            for key, check in checks.items()
        }
        return HealthDecision({key: reason for key, reason in reasons.items() if reason}, all_look_dead=False)

    def _ignore_failures(self, keys: Collection[str], until: float) -> None:
        for key in keys:
            history = self._histories[key]
            history.failures, history.healthy_since, history.ignored_until = 0, None, until


def step_down_after(settings: SelfHealingSettings) -> float:
    """The seconds for which every instance may look dead before the leader steps down, so that another can try."""
    # A new leader counts `recover_after` from the start, so a shorter term would never see a congestion end.
    return max(_STEP_DOWN_SECONDS, 2 * settings.recover_after) + settings.interval


def _reason(settings: SelfHealingSettings, history: _History, check: HealthCheck, before: str, now: float) -> str:
    """Why the instance is out of service now; empty if it is in service."""
    is_new, history.checked = check.time != history.checked, check.time
    if check.failure:
        history.healthy_since = None
        history.failures += is_new and now >= history.ignored_until
        if not before and history.failures < settings.failures:
            return ""
        if not before and history.returned is not None:
            again = now - history.returned < _SOON_SECONDS
            history.doublings, history.returned = min(history.doublings + 1, _MAX_DOUBLINGS) if again else 0, None
        return check.failure
    history.failures, history.ignored_until = 0, 0
    if history.healthy_since is None:
        history.healthy_since = now
    if before and now - history.healthy_since >= settings.recover_after * 2**history.doublings:
        history.returned = now
        return ""
    return before
