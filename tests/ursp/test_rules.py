"""The policy that guidance makes, and the commands that bring a device to it."""

from hypothesis import given, settings
from hypothesis import strategies as st

from shared.wire.decoding import convert
from shared.wire.identifiers import Plmn, Snssai
from shared.wire.traffic import ANDROID_OS_ID
from testbed.core.devices import MockDevice
from tests.support.ursp import guidance, many_domains
from ursp.rules.delivery import DeviceRecord, next_instructions, with_command, with_reply
from ursp.rules.policy import RouteDefaults, build_policy
from ursp.rules.status import device_status, subscription_status
from ursp.wire.service_parameter import ServiceParameterData
from ursp.wire.updp import PTIS, PolicyReply, decode_reply, encode_command

LONGEST_DEFAULT = RouteDefaults(Snssai(1, "000001"), f"{'d' * 49}.{'n' * 49}")


def policy_of(*bodies):
    targeted = (
        body if body.keys() & {"externalGroupId", "anyUeInd"} else body | {"gpsi": "msisdn-15550"} for body in bodies
    )
    named = {str(number): convert(body, ServiceParameterData) for number, body in enumerate(targeted)}
    return build_policy(named, LONGEST_DEFAULT)


POLICIES = [
    policy_of(),
    policy_of(guidance()),
    policy_of(guidance(many_domains(22))),
    policy_of(guidance(many_domains(64)), guidance()),
    policy_of(*(guidance(many_domains(1, letter)) for letter in "abcdefghijklmnopqrst")),
]


def test_the_more_specific_guidance_comes_first_and_all_other_traffic_last():
    everyone, group = (
        guidance(afServiceId="everyone", anyUeInd=True),
        guidance(afServiceId="group", externalGroupId="a@b"),
    )
    rules = policy_of(everyone, group, guidance(afServiceId="new"), guidance(afServiceId="old")).rules
    assert [(rule.precedence, rule.af_service_id) for rule in rules] == [
        *enumerate(["new", "old", "group", "everyone"], 1),
        (255, ""),
    ]
    assert rules[-1].traffic is None


def test_routes_are_ordered_numbered_and_completed():
    body = guidance()
    body["urspGuidance"][0]["routeSelParamSets"] = [
        {"dnn": "last"},
        {"snssai": {"sst": 3}, "precedence": 900, "pduSessType": "ETHERNET"},
        {"snssai": {"sst": 2}, "precedence": 0},
    ]
    routes = [(each.precedence, str(each.snssai), each.pdu_sess_type) for each in policy_of(body).rules[0].routes]
    assert routes == [(1, "2", "IPV4V6"), (2, "3", "ETHERNET"), (3, "1-000001", "IPV4V6")]


def test_a_rule_that_is_split_matches_exactly_the_same_traffic():
    apps = [f"{'app' * 40}{number}" for number in range(12)]
    traffic = many_domains(30) | {"appDescs": {"a": {"osId": ANDROID_OS_ID, "appIds": {app: app for app in apps}}}}
    *rules, _ = policy_of(guidance(traffic | {"connCaps": ["IMS"]})).rules
    pairs = [
        (domain, app)
        for rule in rules
        for domain in rule.traffic.domain_descs
        for app in rule.traffic.app_descs[ANDROID_OS_ID].app_ids
    ]
    assert sorted(pairs) == sorted((domain, app) for domain in traffic["domainDescs"] for app in apps)
    assert len(rules) > 1
    assert {rule.traffic.conn_caps for rule in rules} == {("IMS",)}


def test_guidance_that_does_not_fit_is_left_out_whole():
    flows = guidance({"flowDescs": [f"permit out 6 from any {port} to any" for port in range(64)]})
    policy = policy_of(flows, flows, flows, flows, guidance())
    assert (policy.left_out, len(policy.rules)) == (("3",), 3 * 64 + 2)
    assert subscription_status(DeviceRecord(), policy, "3").state == "failed"


def precedences(device):
    found = []
    for content in map(bytes.fromhex, device.sections.values()):
        while content:
            found.append(content[2])
            content = content[2 + int.from_bytes(content[:2]) :]
    return found


@settings(max_examples=200, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from(POLICIES), st.sampled_from(["answered", "answer lost", "lost"])), max_size=25)
)
def test_a_device_ends_with_its_policy_whatever_is_lost(steps):
    record, device = DeviceRecord(), MockDevice()
    final = steps[-1][0] if steps else POLICIES[1]
    for policy, fate in [*steps, *[(final, "answered")] * 8]:
        record = with_command(record, policy, PTIS[-2])
        if record.command and fate != "lost":
            sections = {
                code: digest and policy.sections[code].content for code, digest in record.command.sections.items()
            }
            command = encode_command(record.command.pti, Plmn("001", "01"), sections)
            assert len(command) < 1400
            reply = decode_reply(device.take(command))
            record = with_reply(record, reply) if fate == "answered" else record
        held = precedences(device)
        assert len(set(held)) == len(held)
        assert 255 in held or not held
        if device_status(record, policy).state == "delivered":
            assert device.sections == {code: section.content.hex() for code, section in policy.sections.items()}
    assert device_status(record, final).state == "delivered"


def test_ptis_stay_in_range_and_never_return_to_the_last_that_was_answered():
    record = with_reply(with_command(DeviceRecord(), POLICIES[4], 0x90), PolicyReply(0x90, {}))
    used = set()
    for policy in POLICIES[1:3] * 150:
        record = with_command(record, policy, 0x90)
        used.add(record.command.pti)
    assert used == set(range(0x80, 0xFF)) - {0x90}


def test_a_reject_fails_the_sections_that_it_names_and_confirms_none():
    policy = policy_of(*[guidance()] * 9)
    record = with_reply(with_command(DeviceRecord(), policy, 0x80), PolicyReply(0x80, {2: 111}))
    assert [subscription_status(record, policy, name).state for name in "08"] == ["accepted", "failed"]
    assert list(next_instructions(record, policy)) == [1]
    record = with_reply(with_command(record, policy, 0x80), PolicyReply(0x81, {}))
    assert [subscription_status(record, policy, name).state for name in "08"] == ["delivered", "failed"]
    assert (device_status(record, policy).state, next_instructions(record, policy)) == ("failed", {})


def test_a_device_may_reject_the_deletion_of_a_section_that_it_never_got():
    record = with_command(with_command(DeviceRecord(), POLICIES[1], 0x80), POLICIES[0], 0x80)
    assert device_status(with_reply(record, PolicyReply(0x81, {1: 111})), POLICIES[0]).state == "delivered"
