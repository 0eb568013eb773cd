"""How many requests a second an address answers: by wrk, or else by threads, which cost more."""

import http.client
import re
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

CONNECTIONS = 8
CLIENT = "wrk" if shutil.which("wrk") else "Python threads"
_SECONDS = 2


def requests_a_second(url: str, headers: dict[str, str]) -> float:
    return (_by_wrk if CLIENT == "wrk" else _by_threads)(url, headers)


def _by_wrk(url: str, headers: dict[str, str]) -> float:
    flags = [f"--header={name}: {value}" for name, value in headers.items()]
    command = ["wrk", "--threads=1", f"--connections={CONNECTIONS}", f"--duration={_SECONDS}", *flags, url]
    report = subprocess.check_output(command, text=True)
    rate = re.search(r"Requests/sec:\s*(\S+)", report)
    if not rate or "Non-2xx" in report:
        raise RuntimeError(report)
    return float(rate[1])


def _by_threads(url: str, headers: dict[str, str]) -> float:
    address, deadline = urlsplit(url), time.monotonic() + _SECONDS

    def count_replies(_: int) -> int:
        replies = 0
        with closing(http.client.HTTPConnection(address.netloc)) as connection:
            while time.monotonic() < deadline:
                connection.request("GET", address.path, headers=headers)
                reply = connection.getresponse()
                body = reply.read()
                if reply.status != 200:
                    raise RuntimeError(body)
                replies += 1
        return replies

    with ThreadPoolExecutor(CONNECTIONS) as threads:
        return sum(threads.map(count_replies, range(CONNECTIONS))) / _SECONDS
