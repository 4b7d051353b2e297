"""What Prometheus can scrape. Every label's values come from the file or from a short list."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)
_BUCKETS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30)

REQUESTS = Counter(
    "snsce_requests",
    "Requests over HTTP and CoAP. The operation is adapt, ss-nsa, withdraw, status, list or slices; an earlier "
    "refusal counts under edge, authenticate or authorise. The outcome is ok, abandoned or the status of the "
    "refusal.",
    ["operation", "outcome"],
    registry=REGISTRY,
)
SECONDS = Histogram("snsce_request_seconds", "Time to answer.", ["operation"], buckets=_BUCKETS, registry=REGISTRY)
ADAPTATIONS = Counter(
    "snsce_adaptations", "Adaptations that succeeded, by service and S-NSSAI.", ["service", "slice"], registry=REGISTRY
)
NEF_CALLS = Counter(
    "snsce_nef_calls",
    "Calls to the NEF: ok, refused, unavailable or unreachable.",
    ["method", "outcome"],
    registry=REGISTRY,
)
NEF_REPORTS = Counter(
    "snsce_nef_reports", "The NEF's reports on guidance: delivered, failed or revoked.", ["state"], registry=REGISTRY
)
NEF_REPAIRS = Counter(
    "snsce_nef_repairs", "Subscriptions that an audit found to differ from our records.", registry=REGISTRY
)
WEBHOOKS = Counter(
    "snsce_webhooks",
    "Attempts to notify a notifUri: ok, failed or abandoned.",
    ["service", "outcome"],
    registry=REGISTRY,
)
IN_PROGRESS = Gauge(
    "snsce_changes_in_progress", "Changes that are queued or being carried out.", ["service"], registry=REGISTRY
)

# Set when scraped.
CONFIGURATIONS = Gauge("snsce_configurations", "Stored configurations.", ["service"], registry=REGISTRY)
SUBSCRIPTIONS = Gauge("snsce_nef_subscriptions", "Subscriptions at the NEF.", ["service"], registry=REGISTRY)
REFUSED = Gauge(
    "snsce_nef_refused", "UEs and groups whose guidance the NEF keeps refusing.", ["service"], registry=REGISTRY
)
REPLACED = Gauge("snsce_slices_out_of_service", "Slices that the NSSF reports as disabled.", registry=REGISTRY)
UP = Gauge("snsce_peer_up", "1 if the peer (store, nef or nssf) answered when last asked.", ["peer"], registry=REGISTRY)

OSCORE_CONTEXTS = Gauge(
    "snsce_oscore_contexts", "OSCORE contexts in use. The limit is caps.contexts.", registry=REGISTRY
)
DTLS_KEYS = Gauge("snsce_dtls_keys", "DTLS keys in use. The limit is caps.contexts.", registry=REGISTRY)
DTLS_SESSIONS = Gauge("snsce_dtls_sessions", "Open DTLS sessions. The limit is caps.sessions.", registry=REGISTRY)
DTLS_HANDSHAKES = Gauge(
    "snsce_dtls_handshakes", "Unfinished DTLS handshakes. The limit is caps.pending.", registry=REGISTRY
)
PENDING_TOKENS = Gauge(
    "snsce_ace_pending_tokens",
    "Uploaded ACE tokens not yet used, for oscore or dtls. The limit is caps.pending.",
    ["profile"],
    registry=REGISTRY,
)
COAP_OBSERVATIONS = Gauge(
    "snsce_coap_observations", "CoAP observations. The limit is caps.observations.", registry=REGISTRY
)
COAP_OBSERVATIONS_DECLINED = Counter(
    "snsce_coap_observations_declined",
    "Observe requests that were answered as a plain GET because of a cap.",
    registry=REGISTRY,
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
