"""The comparisons. Each follows a UE through the functions whose files were given."""

from nssf.doctor.deployment import Deployment
from nssf.doctor.findings import Finding
from nssf.doctor.rules import areas, dnns, layout, slices


def compare(deployment: Deployment) -> list[Finding]:
    return [finding for rules in (areas, slices, dnns, layout) for finding in rules.check(deployment)]
