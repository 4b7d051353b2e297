"""What `testbed up` prints: where everything is, and commands to paste."""

import shlex
import shutil
import sysconfig

from testbed.demo.servers import DemoServers


def guide(servers: DemoServers) -> str:
    """The commands are indented, and hold no comment: zsh takes none at its prompt."""
    at, file = servers.endpoints, shlex.quote(str(servers.file))
    return f"""\
NSSF          {at.nssf}, console at {at.nssf_admin}
SNSCE server  {at.snsce}, console at {at.snsce_admin}
              {at.coap} (OSCORE), {at.dtls} (DTLS)
Mock core     {at.core}, ACE tokens at {at.ace}
Files, logs   {servers.file.parent}

In another terminal, first:
{_path()}\
  export TESTBED_CORE={at.core} TESTBED_SECRET={at.secret}

Ask as an AMF does, then ask why:
  curl -sSG -w '\\n' {at.nssf}/nnssf-nsselection/v2/network-slice-information \\
    -d nf-type=AMF -d nf-id=aaaaaaaa-0000-4000-8000-000000000001 \\
    --data-urlencode 'tai={{"plmnId":{{"mcc":"001","mnc":"01"}},"tac":"000100"}}' \\
    --data-urlencode 'slice-info-request-for-registration={{"requestedNssai":[{{"sst":1}}]}}'
  nssf explain -c {file} --live --tai 001-01-000100 --requested 1,1-00000a

Move a device as an application does, and see its URSP rules:
  curl -sS -w '\\n' -X PUT {at.snsce}/su_nsc/v1/val-services/robots/configurations/robot-1 \\
    -H "Authorization: Bearer $(testbed token snsce:robots)" -H 'Content-Type: application/json' \\
    -d '{{"valUeIds":[{{"valUeId":"robot-1"}}],"sliceId":{{"sst":2,"sd":"000001"}}}}'
  curl -sS -w '\\n' {at.core}/pcf/ues/msisdn-15550100001/ursp

Ask as a device does, over OSCORE:
  snsce adapt {at.coap} --service robots --ue robot-2 --slice 2-000001 \\
    --token-url {at.ace} --client-id device --secret "$TESTBED_SECRET" \\
    --scope snsce:robots:ue:robot-2

Take the factory slice out of service, and put it back:
  nssf disable -c {file} factory
  nssf enable -c {file} factory

Ctrl-C stops everything and removes the files."""


def _path() -> str:
    """The other terminal may not have this virtual environment active, even if this one does."""
    scripts = sysconfig.get_path("scripts")
    return f'  export PATH={shlex.quote(scripts)}:"$PATH"\n' if shutil.which("nssf", path=scripts) else ""
