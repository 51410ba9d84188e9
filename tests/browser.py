"""Headless Chromium, driven over a pipe by its DevTools protocol. It reaches no host but 127.0.0.1."""

import json
import os
import select
import shutil
import subprocess
from base64 import b64decode

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--remote-debugging-pipe",
)
_PATIENCE_SECONDS = 120


def chromium():
    """The browser's path, or None. The pipe needs a POSIX shell."""
    names = ("chromium", "chromium-browser", "google-chrome") if os.name == "posix" else ()
    return next(filter(None, map(shutil.which, names)), None)


class Browser:
    """One tab. `errors` has what its scripts threw, and what its content policy blocked."""

    def __init__(self, profile):
        flags = [*_FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", chromium(), *flags]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        self._unread, self._count, self._session, self._loaded, self.errors = b"", 0, {}, False, []
        tab = self.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = self.call("Target.attachToTarget", targetId=tab, flatten=True)
        for domain in ("Page", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def close(self):
        self._process.terminate()
        self._process.communicate(timeout=_PATIENCE_SECONDS)

    def call(self, method, **params):
        self._count += 1
        message = {"id": self._count, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != self._count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE_SECONDS)[0], "Chromium is silent"
            block = self._process.stdout.read(1 << 20)
            assert block, "Chromium has ended"
            self._unread += block
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        self._loaded |= message.get("method") == "Page.loadEventFired"
        if message.get("method") in ("Runtime.exceptionThrown", "Log.entryAdded"):
            self.errors.append(message["params"])
        return message

    def open(self, file, *, width=1100, script=True):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Emulation.setScriptExecutionDisabled", value=not script)
        self.call("Emulation.setEmulatedMedia", media="screen")
        self._loaded, self.errors = False, []
        self.call("Page.navigate", url=file if isinstance(file, str) else file.resolve().as_uri())
        while not self._loaded:
            self._next()

    def back(self):
        self._loaded = False
        self.value("history.back()")
        while not self._loaded:
            self._next()

    def printed(self):
        """The page as a PDF, on A4."""
        paper = {"paperWidth": 8.27, "paperHeight": 11.69, "printBackground": True}
        return b64decode(self.call("Page.printToPDF", **paper)["data"])

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def of(self, selector, expression):
        """`expression` of the first element that matches, as in `textContent`."""
        return self.value(f"document.querySelector({json.dumps(selector)}).{expression}")

    def click(self, selector):
        self.of(selector, "scrollIntoView({block: 'center'})")
        box = self.of(selector, "getBoundingClientRect().toJSON()")
        point = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **point)

    def press(self, key):
        code = {"Tab": 9, "ArrowLeft": 37, "ArrowUp": 38, "ArrowRight": 39, "ArrowDown": 40}[key]
        for kind in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, code=key, windowsVirtualKeyCode=code)

    def type(self, selector, text):
        """In place of what the field holds."""
        self.of(selector, "focus()")
        self.of(selector, "select()")
        self.call("Input.insertText", text=text)

    def picture(self, selector):
        """A PNG of one element."""
        box = self.of(selector, "getBoundingClientRect().toJSON()")
        clip = {name: box[name] for name in ("x", "width", "height")}
        clip |= {"y": box["y"] + self.value("scrollY"), "scale": 1}
        return b64decode(self.call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)["data"])
