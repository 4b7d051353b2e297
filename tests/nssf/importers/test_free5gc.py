"""free5GC, and its fork in SD-Core."""

from pathlib import Path

from nssf.settings import CompatSettings, NssfAuth, NssfTls
from shared.model.network import Restriction
from shared.wire.identifiers import Plmn, Snssai

HOME = Plmn("001", "01")
HTTPS = ("scheme: http,", "scheme: https, tls: {pem: /c, key: /k},", "nrfUri: http:", "nrfUri: https:")


def test_settings(imported):
    settings = imported("free5gc").file.nssf
    assert (str(settings.listen), settings.advertise) == ("127.0.0.44:7000", "127.0.0.45")
    assert (settings.nrf, settings.tls, settings.auth) == (("http://127.0.0.40:7000",), None, None)
    assert settings.compat == CompatSettings(free5gc_refusals=True, url_in_profile=True)
    assert settings.engine == "granian"


def test_instances_keep_their_shares_and_get_unique_ids(imported):
    result = imported("free5gc")
    assert result.instances("embb-000010") == [("7", "http://127.0.0.40:7000"), ("8", "http://127.0.0.41:7000")]
    assert [instance.weight for instance in result.file.slices["embb-000010"].instances] == [2, 1]
    assert result.instances("urllc-00000a") == [("7-2", "http://127.0.0.42:7000")]
    assert result.warned(17, "only the root")
    assert result.warned(18, "listed again")
    assert result.warned(22, "commands call it 7-2")


def test_tas_that_are_alike_become_one_area(imported):
    result = imported("free5gc")
    areas, slices = result.file.areas, result.file.slices
    assert (areas["area-1"].tacs, areas["area-1"].access) == ((range(0x100, 0x102),), "3gpp")
    assert (areas["area-2"].tacs, areas["area-2"].access) == ((range(0x200, 0x201),), "non-3gpp")
    assert slices["embb-000010"].areas == {"area-1", "area-2"}
    assert slices["urllc-00000a"].areas == {"area-2"}
    assert result.warned(24, "256 is read as decimal")
    assert result.warned(24, "the old NSSF matched no AMF's TA")


def test_a_slice_in_no_ta_is_not_opened_everywhere(imported):
    result = imported("free5gc")
    assert result.file.slices["v2x-000004"].areas == {"nowhere"}
    assert result.warned(23, "no TA has 4-000004")


def test_a_ta_cannot_offer_what_its_plmn_lacks(imported):
    result = imported("free5gc", "        - {sst: 2, sd: 00000A}\n", "")
    assert "urllc-00000a" not in result.file.slices
    assert result.warned(19, "gives it to no PLMN")
    assert result.warned(27, "2-00000a is left out of this TA")


def test_roaming(imported):
    result = imported("free5gc")
    assert result.file.roaming[HOME].map == {Snssai(1, "000005"): "embb-000010"}
    assert result.file.slices["urllc-00000a"].restricted == (Restriction(plmns={HOME}, areas={"area-2"}),)


def test_an_amf_set_gets_an_id_and_keeps_sessions_working(imported):
    result = imported("free5gc")
    amf_set = result.file.amf_sets["999-70-00-011"]
    assert amf_set.amfs == ("aaaaaaaa-0000-4000-8000-000000000001",)
    assert (amf_set.areas, amf_set.slices) == ({"area-2"}, {"embb-000010", "urllc-00000a"})
    assert amf_set.as_candidates
    assert result.warned(34, "no AMF set supports 2-00000a")


def test_a_set_that_lists_no_amfs_is_named_by_a_guessed_id(imported):
    result = imported("free5gc", "      amfList: [AAAAAAAA-0000-4000-8000-000000000001]\n", "")
    assert not result.file.amf_sets["999-70-00-011"].as_candidates
    assert result.warned(35, "guessed 999-70-00-011")


def test_an_amf_outside_any_set_stays_a_candidate(imported):
    amf = "bbbbbbbb-0000-4000-8000-000000000002"
    data = "[{tai: {plmnId: {mcc: 999, mnc: 70}, tac: 000200}, supportedSnssaiList: [{sst: 2, sd: 00000a}]}]"
    listed = f"  amfList: [{{nfId: {amf}, supportedNssaiAvailabilityData: {data}}}]\n  amfSetList:"
    amf_set = imported("free5gc", "  amfSetList:", listed).file.amf_sets["999-70-00-3ff"]
    assert (amf_set.amfs, amf_set.slices, amf_set.as_candidates) == ((amf,), {"urllc-00000a"}, True)


def test_tokens_with_empty_claims(imported):
    result = imported("free5gc", "  nssfName: NSSF", "  nrfCertPem: /nrf.pem")
    assert result.file.nssf.auth == NssfAuth(key=Path("/nrf.pem"), issuer="", audience="", follow_nrf=True)


def test_a_relative_path_is_pointed_out(imported):
    assert imported("free5gc", "  nssfName: NSSF", "  nrfCertPem: cert/nrf.pem").warned(3, "is relative")


def test_only_free5gc_goes_without_verifying(imported):
    assert imported("free5gc", *HTTPS).file.nssf.tls == NssfTls(cert=Path("/c"), key=Path("/k"), verify=False)
    assert imported("sd-core", *HTTPS, plmn="999-70").file.nssf.tls == NssfTls(cert=Path("/c"), key=Path("/k"))


def test_the_binding_may_name_a_variable(imported, monkeypatch):
    monkeypatch.setenv("PODIP", "127.0.0.99")
    assert imported("free5gc", "127.0.0.44", "PODIP").file.nssf.listen.host == "127.0.0.99"


def test_an_older_web_console_is_not_followed(imported):
    result = imported("sd-core", "http://console.example:5001", "webui:9876", plmn="999-70")
    assert result.file.nssf.webui is None
    assert result.warned(4, "gRPC")


def test_sd_core_with_only_instances(imported, monkeypatch):
    monkeypatch.setenv("POD_IP", "127.0.0.99")
    result = imported("sd-core", plmn="999-70")
    assert result.text.startswith("# Imported from SD-Core")
    assert result.instances("embb-0a0b0c") == [("5", "http://127.0.0.40:7000")]
    assert result.file.slices["embb-0a0b0c"].areas is None
    assert (str(result.file.nssf.listen), result.file.nssf.advertise) == ("127.0.0.99:29531", "nssf.example")
    assert result.file.nssf.compat == CompatSettings(free5gc_refusals=True, url_in_profile=True)
    assert result.file.nssf.webui == "http://console.example:5001"
    assert result.warned(4, "web console")
    assert result.warned(5, "guessed 29531")
