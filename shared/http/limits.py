"""The limits that both engines apply to a listener."""

BACKLOG = 2048
CLOSE_SECONDS = 2  # for connections to end once the requests have
HEAD_SECONDS = 10  # for a new connection to speak, and for an HTTP/1.1 request's line and headers
MAX_HEAD = 128 * 1024  # well above the query limit, so that the refusal is ours and names it
