"""Random writes to the two replicas of each server, and what must be true once the faults have ended."""

import collections

import httpx

from tests.support.nssf import AVAILABILITY, by_tac, supported
from tests.support.snsce import BROADBAND, FACTORY, adaptation, path_of
from tests.support.ursp import DELIVERED

TACS = (1, 2, 0x100, 0x300)


class Workload:
    """Knows the values that each key may have: the last acknowledged one, and those of later writes that failed."""

    keys = ()

    def __init__(self, replicas):
        self.replicas = replicas
        self.possible = collections.defaultdict(lambda: {None})
        self.outcomes = collections.Counter()

    async def attempt(self, key, value, request):
        self.possible[key].add(value)
        try:
            response = await request
        except httpx.TransportError:
            self.outcomes["no answer"] += 1
            return None
        is_absent = value is None and response.status_code == 404
        assert response.is_success or is_absent or response.status_code in (429, 503), response.text
        self.outcomes["acknowledged" if response.is_success else response.status_code] += 1
        if response.is_success:
            self.possible[key] = {value}
        return response

    def agreed_state(self):
        """What both replicas hold, which must include every acknowledged write."""
        first, second = map(self.state_of, self.replicas)
        assert first == second
        for key in {*first, *self.possible}:
            assert first.get(key) in self.possible[key], key
        return first


class NssfWorkload(Workload):
    """AMFs report, and an operator disables the factory's slice and enables it."""

    keys = ("factory", *(f"cccccccc-0000-4000-8000-{number:012}" for number in range(4)))

    def __init__(self, replicas, subscriber):
        super().__init__(replicas)
        self._subscriber = subscriber
        self._first = {
            f"/{number}": replica.subscribe(f"{subscriber.url}/{number}", *TACS).raise_for_status().json()
            for number, replica in enumerate(replicas)
        }

    async def write(self, http, chance, key):
        replica = chance.choice(self.replicas)
        if key == "factory":
            verb, value = chance.choice([("disable", "disabled"), ("enable", None)])
            await self.attempt(key, value, http.post(f"{replica.admin_url}/admin/v1/{verb}", json={"name": key}))
        elif chance.random() < 0.2:
            await self.attempt(key, None, http.delete(f"{replica.url}{AVAILABILITY}/{key}"))
        else:
            names = sorted(["broadband", *chance.sample(["factory", "sensors", "vehicles", "video"], 2)])
            slices = [replica.network["slices"][name]["snssai"] for name in names]
            body = {"supportedNssaiAvailabilityData": [supported(tac, *slices) for tac in chance.sample(TACS, 2)]}
            await self.attempt(key, tuple(names), http.put(f"{replica.url}{AVAILABILITY}/{key}", json=body))

    def state_of(self, replica):
        status = replica.status()
        disabled = {each["name"]: "disabled" for each in status["slices"] if each["state"] == "disabled"}
        return disabled | {amf["id"]: tuple(sorted(amf["slices"])) for amf in status["amfs"]}

    async def check(self):
        self.agreed_state()
        fresh = self.replicas[0].subscribe(f"{self._subscriber.url}/probe", *TACS).raise_for_status()
        self.replicas[0].http.delete(fresh.headers["location"])
        assert all(replica.is_settled() for replica in self.replicas)
        for path, first in self._first.items():
            assert by_tac([first, *self._subscriber.accepted(path)][-1]) == by_tac(fresh.json())


class SnsceWorkload(Workload):
    """Applications move some of their UEs between two slices, and withdraw."""

    keys = tuple(f"c{number}" for number in range(5))

    def __init__(self, replicas, nssf):
        super().__init__(replicas)
        self._nssf = nssf

    async def write(self, http, chance, key):
        replica = chance.choice(self.replicas)
        url, bearer = replica.url + path_of(key), {"authorization": f"Bearer {replica.lab.token('snsce:robots')}"}
        if chance.random() < 0.25:
            await self.attempt(key, None, http.delete(url, headers=bearer))
        else:
            snssai = chance.choice([FACTORY, BROADBAND])
            ues = sorted(f"msisdn-155502{key[1:]}000{number}" for number in chance.sample(range(6), 3))
            request = http.put(url, json=adaptation(snssai, *ues), headers=bearer)
            await self.attempt(key, (snssai == FACTORY, *ues), request)

    def state_of(self, replica):
        return {
            each["configurationId"]: (each["requestedSlice"] == FACTORY, *sorted(ue["valUeId"] for ue in each["ues"]))
            for each in (replica.get(name).raise_for_status().json() for name in replica.names())
        }

    async def check(self):
        # While the NSSF has the factory's slice disabled, its UEs use the alternative.
        in_force = BROADBAND if "factory" in self._nssf.agreed_state() else FACTORY
        state = self.agreed_state()
        wanted = [(ue, in_force if on_factory else BROADBAND) for on_factory, *ues in state.values() for ue in ues]
        assert self.replicas[0].guidance() == sorted(wanted, key=str)


class UrspWorkload(Workload):
    """An AF gives each device guidance, changes it, and deletes it. Each subscription is a key of its own."""

    def __init__(self, replicas, rig):
        super().__init__(replicas)
        self.keys = [rig.device() for _ in range(6)]
        self._rig = rig
        self._current = {}  # for each device: the key of its subscription, and the last segment of the link

    async def write(self, http, chance, device):
        collection, domain = chance.choice(self.replicas).collection(), f"d{chance.getrandbits(40)}.example"
        key, link = self._current.get(device, (domain, None))
        body = device.guidance({"domainDescs": [domain]}, afServiceId=key)
        if not link:
            if (response := await self.attempt(key, domain, http.post(collection, json=body))) and response.is_success:
                self._current[device] = key, response.headers["location"].rpartition("/")[2]
        elif chance.random() < 0.2:
            del self._current[device]
            await self.attempt(key, None, http.delete(f"{collection}/{link}"))
        else:
            await self.attempt(key, domain, http.put(f"{collection}/{link}", json=body))

    def state_of(self, replica):
        return {each["afServiceId"]: _domain(each) for each in self._held(replica)}

    async def check(self):
        self.agreed_state()
        held = self._held(self.replicas[0])
        for device in self.keys:
            view, sections = await self.replicas[0].view(device), device["sections"]
            assert sections == {str(section["code"]): section["hex"] for section in view["sections"]}
            rules, own = bytes.fromhex("".join(sections.values())), [e for e in held if e["gpsi"] == device.gpsi]
            assert rules.count(b"example") == len(own)
            reported = {e["subscription"].rpartition("/")[2]: e["reportEvent"] for e in device.reports()}
            for each in own:
                assert _domain(each).partition(".")[0].encode() in rules
                assert reported.get(each["self"].rpartition("/")[2]) == DELIVERED

    def _held(self, replica):
        return self._rig.http.get(replica.collection()).raise_for_status().json()


def _domain(subscription):
    return subscription["urspGuidance"][0]["trafficDesc"]["domainDescs"][0]
