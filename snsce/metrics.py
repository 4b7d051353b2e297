"""What Prometheus can scrape. Every label's values come from the file or from a short list."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
_BUCKETS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30)

REQUESTS = Counter("snsce_requests", "Requests over HTTP and CoAP.", ["operation", "outcome"], registry=REGISTRY)
SECONDS = Histogram("snsce_request_seconds", "Time to answer.", ["operation"], buckets=_BUCKETS, registry=REGISTRY)
ADAPTATIONS = Counter("snsce_adaptations", "Adaptations that succeeded.", ["service", "slice"], registry=REGISTRY)
NEF_CALLS = Counter("snsce_nef_calls", "Calls to the NEF.", ["method", "outcome"], registry=REGISTRY)
NEF_REPORTS = Counter("snsce_nef_reports", "What the NEF's callbacks said.", ["state"], registry=REGISTRY)
NEF_REPAIRS = Counter("snsce_nef_repairs", "Subscriptions that a listing showed to differ.", registry=REGISTRY)
WEBHOOKS = Counter("snsce_webhooks", "Attempts to notify a notifUri.", ["service", "outcome"], registry=REGISTRY)
IN_PROGRESS = Gauge("snsce_changes_in_progress", "Waiting, or being carried out.", ["service"], registry=REGISTRY)

# Set when scraped.
CONFIGURATIONS = Gauge("snsce_configurations", "Stored configurations.", ["service"], registry=REGISTRY)
SUBSCRIPTIONS = Gauge("snsce_nef_subscriptions", "Subscriptions at the NEF.", ["service"], registry=REGISTRY)
REFUSED = Gauge("snsce_nef_refused", "Targets whose guidance the NEF keeps refusing.", ["service"], registry=REGISTRY)
REPLACED = Gauge("snsce_slices_out_of_service", "Slices that the NSSF reports as disabled.", registry=REGISTRY)
UP = Gauge("snsce_peer_up", "1 if it answered when last asked.", ["peer"], registry=REGISTRY)

OSCORE_CONTEXTS = Gauge("snsce_oscore_contexts", "OSCORE contexts in use, of caps.contexts.", registry=REGISTRY)
DTLS_KEYS = Gauge("snsce_dtls_keys", "DTLS keys in use, of caps.contexts.", registry=REGISTRY)
DTLS_SESSIONS = Gauge("snsce_dtls_sessions", "Open DTLS sessions, of caps.sessions.", registry=REGISTRY)
DTLS_HANDSHAKES = Gauge("snsce_dtls_handshakes", "Unfinished DTLS handshakes, of caps.pending.", registry=REGISTRY)
PENDING_TOKENS = Gauge(
    "snsce_ace_pending_tokens", "Uploaded ACE tokens not yet used, of caps.pending.", ["profile"], registry=REGISTRY
)
COAP_OBSERVATIONS = Gauge("snsce_coap_observations", "CoAP observations, of caps.observations.", registry=REGISTRY)
COAP_OBSERVATIONS_DECLINED = Counter(
    "snsce_coap_observations_declined", "Registrations answered as a plain GET because of a cap.", registry=REGISTRY
)
COAP_NOTIFICATIONS = Counter(
    "snsce_coap_notifications",
    "Notifications to CoAP observers: acknowledged, reset or unanswered.",
    ["outcome"],
    registry=REGISTRY,
)
COAP_ECHO_CHALLENGES = Counter(
    "snsce_coap_echo_challenges", "Requests that were asked to verify their address with Echo.", registry=REGISTRY
)
