"""The real program behind the page, and a plain client for it."""

import http.client
import json
import re
import subprocess
import sys
import time
from urllib.parse import urlencode

UNDER_WAY = ("waiting", "running")


class Server:
    def __init__(self, folder, *flags, command=None):
        self.folder = folder
        command = command or [sys.executable, "-m", "headworks", "app", folder, "--no-browser", *flags]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, errors="replace")
        printed = (re.search(r"http://127\.0\.0\.1:(\d+)/(\w+)/", line) for line in self.process.stdout)
        self.address, port, self.token = next(filter(None, printed)).group(0, 1, 2)
        self.port = int(port)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def request(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.data = response.read()
        connection.close()
        return response

    def ask(self, method, path, content=None, **query):
        is_json = isinstance(content, dict)
        body = json.dumps(content) if is_json else content
        headers = {"Content-Type": "application/json"} if is_json else {}
        return self.request(method, f"/{self.token}/{path}?{urlencode(query)}", body, headers)

    def get(self, path, **query):
        return _answer(self.ask("GET", path, **query))

    def post(self, path, content=None, **query):
        return _answer(self.ask("POST", path, content, **query))

    def set(self, study, *key, to):
        return self.post("key", {"key": key, "value": to}, name=study)

    def run_when(self, name, is_ready=lambda run: run["state"] not in UNDER_WAY):
        while not is_ready(run := self.get("run", name=name)):
            assert run["state"] in UNDER_WAY, run
            time.sleep(0.1)
        return run


class RefusedError(Exception):
    pass


def _answer(response):
    if response.status != 200:
        raise RefusedError(f"{response.status}: {json.loads(response.data)['error']}")
    return json.loads(response.data)
