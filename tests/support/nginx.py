"""A real nginx on loopback, in front of one upstream server."""

import contextlib
import os
import shutil
import socket
import subprocess
import time

import pytest

from testbed.processes import free_address
from tests.support.waiting import PATIENCE

_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    log_format numbered '$connection $server_protocol';
    access_log access.log numbered;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    upstream peer {{ server {upstream}; keepalive 64; }}
    server {{
        listen {address} {options};
        {directives}
        location / {{
            proxy_pass http://peer;
            proxy_http_version 1.1;
            proxy_set_header Connection "";
            proxy_set_header Host $http_host;
        }}
    }}
}}
"""


class Nginx:
    """Stock settings, but for `directives`. With `tls`, a certificate and its key, clients choose the HTTP version."""

    def __init__(self, folder, upstream, *, http2=True, tls=None, directives=""):
        self._program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
        if not self._program:
            pytest.skip("install nginx")
        self.address = free_address()
        self.url = self.address.url(secure=bool(tls))
        self._folder = folder / f"nginx-{self.address.port}"
        self._folder.mkdir()
        if tls:
            directives += f"ssl_certificate {tls[0]}; ssl_certificate_key {tls[1]};"
        options = f"{'ssl' if tls else ''} {'http2' if http2 else ''}"
        text = _CONFIGURATION.format(address=self.address, upstream=upstream, options=options, directives=directives)
        (self._folder / "nginx.conf").write_text(text)

    def __enter__(self):
        self._child = subprocess.Popen([self._program, "-p", self._folder, "-c", "nginx.conf", "-e", "stderr"])
        deadline = time.monotonic() + PATIENCE
        while self._child.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(ConnectionRefusedError), socket.create_connection(self.address):
                return self
            time.sleep(0.02)
        self.__exit__()
        pytest.fail("nginx did not start")

    def __exit__(self, *_):
        self._child.kill()
        self._child.wait()

    def connections(self):
        """The HTTP version of each connection that has carried a request."""
        return list(dict(line.split() for line in (self._folder / "access.log").read_text().splitlines()).values())
