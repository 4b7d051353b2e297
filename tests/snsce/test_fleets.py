"""UEs and groups that are added while the server runs, and the commands of an operator."""

import pytest

from snsce.wire.fleet import UeToAdd
from snsce.wire.fleet_csv import read_fleet
from tests.support.commands import run
from tests.support.snsce import FACTORY, adaptation, on, refusal
from tests.support.waiting import eventually

SEVEN, EIGHT = "msisdn-15550200007", "msisdn-15550200008"


def change(server, **body):
    return server.lab.http.post(f"{server.admin}/admin/v1/services/robots/fleet", json=body)


def listed(server, kind):
    items = server.lab.http.get(f"{server.admin}/admin/v1/services/robots/fleet/{kind}").json()["items"]
    return [item for item in items if item["source"] == "store"]


async def test_guidance_follows_the_fleet_which_outlasts_a_kill(start):
    server, device = start(), {"scope": "snsce:robots:ue:robot-7"}
    assert server.put("own", adaptation(FACTORY, 7), **device).status_code == 403
    assert change(server, addUes=[{"id": "robot-7", "gpsi": SEVEN, "groups": ["line-c"]}]).json()["uesAdded"] == 1
    assert server.put("own", adaptation(FACTORY, 7), **device).status_code == 200
    assert server.put("line", adaptation(FACTORY, valGroupId="line-c")).status_code == 200
    change(server, addGroups=[{"id": "line-c", "ues": ["robot-1"]}])
    await eventually(lambda: server.guidance() == on(FACTORY, 1, SEVEN))

    server.process.kill()
    server.process.start()
    assert listed(server, "groups") == [{"id": "line-c", "ues": ["robot-7", "robot-1"], "source": "store"}]
    assert change(server, addUes=[{"id": "robot-7", "gpsi": EIGHT}]).json()["uesChanged"] == 1
    await eventually(lambda: server.guidance() == on(FACTORY, 1, EIGHT))
    change(server, removeUes=["robot-7"])
    await eventually(lambda: server.guidance() == on(FACTORY, 1))
    assert (server.names(), listed(server, "ues")) == (["line"], [])
    change(server, removeGroups=[{"id": "line-c"}])
    await eventually(lambda: server.guidance() == [])


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"addUes": [{"id": "robot-1", "gpsi": EIGHT}]}, 409, "declared in the network file"),
        ({"addUes": [{"id": "robot-8", "gpsi": "15550200008"}]}, 400, "/addUes/1/gpsi"),
        ({"addUes": [{"id": "robot-7", "gpsi": EIGHT}]}, 400, "a second GPSI"),
        ({"addGroups": [{"id": "line-a", "ues": ["robot-7"]}]}, 409, "declared in the network file"),
        ({"addGroups": [{"id": "new", "ues": ["robot-99"]}]}, 404, "no UE 'robot-99'"),
        ({"addGroups": [{"id": "new", "externalId": "line-b@example.com"}]}, 409, "of the group 'line-b'"),
        ({"removeUes": ["robot-1"]}, 409, "declared in the network file"),
        ({"removeUes": ["robot-99"]}, 404, "no UE 'robot-99'"),
        ({"removeGroups": [{"id": "none"}]}, 404, "no group 'none'"),
        ({"ues": []}, 400, "unknown field"),
    ],
)
def test_a_change_with_a_fault_changes_nothing(server, body, status, words):
    response = change(server, **body | {"addUes": [{"id": "robot-7", "gpsi": SEVEN}, *body.get("addUes", [])]})
    assert (refusal(response)[0], words in response.json()["detail"]) == (status, True)
    assert listed(server, "ues") == listed(server, "groups") == []


def test_the_commands(server, tmp_path):
    def snsce(*words):
        done = run("snsce", *words, environment={"SNSCE_ADMIN_LISTEN": server.admin.removeprefix("http://")})
        return done.returncode, done.stdout + done.stderr

    (file := tmp_path / "fleet.csv").write_text(f"id;gpsi;group\nrobot-7;{SEVEN};line-c\nrobot-8;1,555E+10\n")
    rounded = "line 3: '1,555E+10' is a number that a spreadsheet has rounded; format the column as text"
    assert snsce("ue", "import", "robots", file) == (2, f"error: {file}: {rounded}\n")
    file.write_text(f"id;gpsi;group\nrobot-7;{SEVEN};line-c\n")
    assert snsce("ue", "import", "robots", file) == (0, "robots: added 1 UE, added 1 group\n")
    assert snsce("ue", "list", "robots", "--search", "t-7")[1].splitlines()[1].split() == [
        "robot-7",
        SEVEN,
        "store",
        "line-c",
    ]
    assert snsce("ue", "remove", "robots", "robot-7") == (0, "robots: removed 1 UE, changed 1 group\n")
    assert snsce("group", "remove", "robots", "line-c") == (0, "robots: removed 1 group\n")
    lines = [line.split() for line in snsce("status")[1].splitlines()]
    assert ["factory", "2-000001", "in", "service"] in lines
    assert ["robots", "factory", "(2-000001),", "broadband", "(1)", "0", "0", "0", "0"] in lines


def test_init_writes_a_valid_file(tmp_path):
    assert run("snsce", "init", cwd=tmp_path).returncode == 0
    checked = run("snsce", "check", cwd=tmp_path)
    assert (checked.stdout, checked.stderr) == ("network.yaml: ok (2 slices, 1 service)\n", "")


@pytest.mark.parametrize(
    "content",
    [
        f"id,gpsi,groups\nröbot,{SEVEN},a;b\n".encode(),
        '\ufeffsep=;\r\nFleet;;\r\n\r\nGroup;MSISDN;Note;UE ID\r\n"a;b";="15550200007";new;röbot\r\n;;;\r\n'.encode(),
        "Name\tPhone number\tGroups\rröbot\t+1 (555) 020-0007\ta, b\r".encode("utf-16"),
        f"id,gpsi,group\nröbot,{SEVEN},a\n röbot ,15550200007.00,b".encode("cp1252"),
        "id,gpsi,groups\nröbot,1.5550200007E+10,a;b".encode(),
        f"röbot,{SEVEN},a|b\n".encode(),
    ],
)
def test_a_csv_file_is_read_as_spreadsheets_save_it(content):
    assert read_fleet(content) == (UeToAdd("röbot", SEVEN, ("a", "b")),)


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"PK\x03\x04", "is a workbook"),
        (b"id,imsi\nrobot,001010000000001\n", "no row that titles the columns"),
        (b"id,gpsi\nTotal,15550200007\n", "line 2: 'Total' looks like the sum"),
        (b"id,gpsi\n", "lists no UE"),
        (b"id,gpsi\nrobot,\n", "line 2: 'robot' has no GPSI"),
        (b"id,gpsi\nrobot,05550200007\n", "line 2: '05550200007' is not a GPSI"),
        (b"id,gpsi\nrobot,15550200007\nrobot,15550200008\n", "line 3: 'robot' is listed earlier"),
        (b"id,gpsi,groups\nrobot,15550200007,a,b\n", "line 2: has more cells"),
    ],
)
def test_a_fault_in_a_csv_file_is_named(content, fault):
    with pytest.raises(ValueError, match=fault):
        read_fleet(content)
