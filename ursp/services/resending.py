"""Has devices sent all their rules again, when the operator asks."""

from ursp.rules.delivery import unconfirmed
from ursp.state.index import PolicyIndex
from ursp.state.records import DEVICES


async def resend_rules(index: PolicyIndex, device: str | None) -> int:
    """Returns how many devices will be sent their rules. The replica that delivers sees it in the store."""
    async with index.store.write() as write:
        supis = index.find(device)
        for supi in supis:
            write.put(DEVICES, supi, unconfirmed(index.record(supi)))
    return len(supis)
