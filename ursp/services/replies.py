"""Takes devices' answers, which the AMF posts to a URL that only it was given."""

import hmac
import logging
import secrets
from typing import Self
from urllib.parse import quote

from shared.logs import RateLimitedLogger
from shared.wire.problem import Problem
from ursp import metrics
from ursp.rules.delivery import with_reply
from ursp.state.index import PolicyIndex
from ursp.state.records import SECRETS
from ursp.state.writer import BatchWriter
from ursp.wire.namf import decode_notification
from ursp.wire.updp import decode_reply, describe_cause

CALLBACK_PATH = "/callbacks/n1"
_SECRET = "callback"
_rejections = RateLimitedLogger(__name__, logging.WARNING)


class ReplyReceiver:
    """Stores what devices answer. Any replica can, since the command that waits for it is in the store."""

    def __init__(self, index: PolicyIndex, writer: BatchWriter) -> None:
        self._index = index
        self._writer = writer
        self._first_secret = index.store.rows(SECRETS)[_SECRET]

    @classmethod
    async def start(cls, index: PolicyIndex, writer: BatchWriter) -> Self:
        async with index.store.write() as write:
            if _SECRET not in index.store.rows(SECRETS):
                write.put(SECRETS, _SECRET, secrets.token_hex(16))
        return cls(index, writer)

    @property
    def _secret(self) -> str:
        """A restore can replace it, or take it away."""
        return self._index.store.rows(SECRETS).get(_SECRET, self._first_secret)

    def callback(self, supi: str) -> str:
        """The AMFs send no token that we could check, so the secret in the path is their proof."""
        return f"{self._index.file.ursp.root}{CALLBACK_PATH}/{self._secret}/{quote(supi, safe='')}"

    async def receive(self, secret: str, supi: str, content_type: str, body: bytes) -> None:
        """Returns once the answer is durable. An AMF repeats answers, and a repeated one changes nothing."""
        if not hmac.compare_digest(secret.encode(), self._secret.encode()):
            raise Problem(404, "SUBSCRIPTION_NOT_FOUND", "there is no such subscription")
        try:
            reply = decode_reply(decode_notification(content_type, body))
        except Problem:
            metrics.REPLIES.labels("malformed").inc()
            raise
        if not reply or not await self._writer.update_device(supi, lambda record: with_reply(record, reply)):
            metrics.REPLIES.labels("unmatched").inc()
        elif reply.causes:
            metrics.REPLIES.labels("reject").inc()
            _rejections.log("a device rejected its rules", supi=supi, cause=describe_cause(min(reply.causes.values())))
        else:
            metrics.REPLIES.labels("complete").inc()
