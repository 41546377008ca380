"""Headless Firefox, driven by WebDriver BiDi. It has the methods of `Chromium` that open a page and run a script."""

import json
import subprocess
from contextlib import ExitStack

from websockets.sync.client import connect

_PATIENCE_S = 60


class Firefox:
    def __init__(self, program, profile):
        command = [program, "--headless", "--profile", profile, "--remote-debugging-port", "0"]
        self._stack, self.errors = ExitStack(), []
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        url = next(line.split()[-1] for line in process.stderr if "BiDi listening on" in line)
        socket = connect(f"{url}/session", max_size=None, proxy=None, open_timeout=_PATIENCE_S)
        self._socket = self._stack.enter_context(socket)
        self._call("session.new", capabilities={})
        self._call("session.subscribe", events=["log.entryAdded"])
        self._tab = self._call("browsingContext.getTree")["contexts"][0]["context"]

    def _call(self, method, **params):
        self._socket.send(json.dumps({"id": 1, "method": method, "params": params}))
        while (message := json.loads(self._socket.recv(_PATIENCE_S)))["type"] == "event":
            self.errors.append(message["params"])
        assert message["type"] == "success", message
        return message["result"]

    def open(self, url):
        self._call("browsingContext.navigate", context=self._tab, url=url, wait="complete")

    def evaluate(self, expression):
        target = {"context": self._tab}
        answer = self._call("script.evaluate", expression=expression, target=target, awaitPromise=True)
        assert answer["type"] == "success", answer
        return _plain(answer["result"])

    def close(self):
        self._stack.close()


def _plain(value):
    return [_plain(item) for item in value["value"]] if value["type"] == "array" else value.get("value")
