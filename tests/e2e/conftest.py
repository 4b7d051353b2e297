"""These tests run inside a container of compose.yaml, where the E2E_* variables name the servers."""

import os

collect_ignore = [] if "E2E_NSSF_URL" in os.environ else ["test_servers.py"]
