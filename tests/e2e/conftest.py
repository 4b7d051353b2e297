"""Where the E2E_* variables name running servers, those are tested.

Elsewhere test_compose.py starts compose.yaml's services as processes, and with them the one that sets the variables.
"""

import os
from pathlib import Path

_OF_RUNNING_SERVERS = {"test_servers.py"}
_OF_THE_CHECKOUT = {path.name for path in Path(__file__).parent.glob("test_*.py")} - _OF_RUNNING_SERVERS

collect_ignore = sorted(_OF_THE_CHECKOUT if "E2E_NSSF_URL" in os.environ else _OF_RUNNING_SERVERS)
