"""What Prometheus can scrape. Every label's values come from a short list."""

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

REQUESTS = Counter("ursp_requests", "AFs' requests, by method and status.", ["method", "status"], registry=REGISTRY)
COMMANDS = Counter(
    "ursp_commands",
    "Tries to send a device a command: transferred, paging, deferred (to be tried again) or unsupported.",
    ["outcome"],
    registry=REGISTRY,
)
REPLIES = Counter(
    "ursp_replies",
    "Messages from devices: complete, reject, unmatched (no command waits for it) or malformed.",
    ["outcome"],
    registry=REGISTRY,
)
REPORTS = Counter(
    "ursp_reports",
    "Calls to AFs' callbacks: ok, deferred (to be tried again) or refused.",
    ["outcome"],
    registry=REGISTRY,
)
LEADER = Gauge("ursp_leader", "1 on the replica that sends commands and reports.", registry=REGISTRY)

# These are set when they are scraped.
SUBSCRIPTIONS = Gauge("ursp_subscriptions", "Stored subscriptions.", registry=REGISTRY)
DEVICES = Gauge("ursp_devices", "Devices by state: delivered, accepted or failed.", ["state"], registry=REGISTRY)
STORE_UP = Gauge("ursp_store_up", "1 if the store answered when it was last used.", registry=REGISTRY)
