"""A provider on loopback, which serves files, fails on demand, and speaks the data stores' protocol."""

import hashlib
import json
import threading
import time
from collections import defaultdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

KEY = "made-up-key-0123456789"
QUEUE_FULL = "Number queued requests for this dataset is temporarily limited. Please configure your scripts"


class Clock:
    """Stands in for the module `time` in the downloads: a sleep takes no time, but moves the clock on."""

    def __init__(self):
        self.slept, self.time = [], time.time

    def sleep(self, seconds):
        self.slept.append(seconds)

    def __call__(self):
        return time.monotonic() + sum(self.slept)


class Provider(ThreadingHTTPServer):
    """`files` maps a path to its bytes. `faults` maps a path to what its next requests get instead:
    a status, a status with headers, other bytes, "cut" for a reply that breaks off, or "pass".

    As a data store under `/api`, it keeps each order in `orders` and answers with `result(dataset, request)`:
    the bytes of a file, the text of a failure, or the status and body of a refusal.
    `queued` maps an order's number to the statuses that it
    goes through first. `ranges` lists the byte at which each resumed download began.

    `made(path)` may give a file that `files` lacks. `sent` counts the bytes of all replies. With `room`, the
    data store rejects an order while that many are waiting. With `least_gap`, a request that comes sooner
    than that after the last, by `clock`, sets `banned`, and then every reply is 403.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.modified = {}, defaultdict(list), {}
        self.validator = "ETag"
        self.asked, self.orders, self.failures = [], [], {}
        self.result, self.queued, self.ranges = None, defaultdict(list), []
        self.made, self.sent, self.serves_ranges = lambda path: None, 0, True
        self.room, self.waiting = None, set()
        self.clock, self.least_gap, self.last_asked, self.banned = time.monotonic, 0, -1e9, False
        threading.Thread(target=self.serve_forever, kwargs={"poll_interval": 0.01}, daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=None, *, cut=False):
        self.server.asked.append((urlsplit(self.path).path, status))
        body = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.server.sent += len(body) // 2 if cut else len(body)
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        if "chirps" in path:
            server.banned |= server.clock() - server.last_asked < server.least_gap
            server.last_asked = server.clock()
            if server.banned:
                return self.reply(403)
        if server.faults[path] and server.faults[path][0] == "pass":
            server.faults[path].pop(0)
        elif server.faults[path]:
            fault = server.faults[path].pop(0)
            if fault == "cut":
                return self.file(path, cut=True)
            if isinstance(fault, bytes):
                return self.reply(200, fault)
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            return self.reply(status, headers=headers)
        if path.startswith("/api/"):
            return self.data_store(path)
        if path.endswith("/"):
            names = [name.removeprefix(path) for name in server.files if name.startswith(path)]
            return self.reply(200, "".join(f'<a href="{name}">{name}</a>' for name in names).encode())
        return self.file(path)

    def file(self, path, *, cut=False):
        server, body = self.server, self.server.files.get(path)
        if body is None and (body := server.made(path)) is None:
            return self.reply(404)
        validators = {
            "ETag": ("If-None-Match", f'"{hashlib.sha256(body).hexdigest()}"'),
            "Last-Modified": ("If-Modified-Since", formatdate(server.modified.get(path, 0), usegmt=True)),
        }
        if server.validator is None:
            return self.reply(200, body, cut=cut)
        condition, value = validators[server.validator]
        headers = {server.validator: value}
        if self.headers[condition] == value and not cut:
            return self.reply(304)
        if not (self.headers["Range"] and server.serves_ranges) or self.headers["If-Range"] not in (
            None,
            value,
        ):
            return self.reply(200, body, headers, cut=cut)
        first, last = self.headers["Range"].removeprefix("bytes=").split("-")
        first, end = int(first), min(int(last or len(body)) + 1, len(body))
        server.ranges.append(first)
        headers["Content-Range"] = f"bytes {first}-{end - 1}/{len(body)}"
        return self.reply(206 if first < len(body) else 416, body[first:end], headers, cut=cut)

    do_POST = do_GET

    def data_store(self, path):
        server, parts = self.server, path.split("/")
        sent = self.rfile.read(int(self.headers["Content-Length"] or 0))
        if (key := self.headers["PRIVATE-TOKEN"]) != KEY:
            return self.reply(401, {"title": f"the token {key} is not known"})
        if parts[-1] == "execution":
            server.orders.append((parts[-2], json.loads(sent)["inputs"]))
            full = server.room is not None and len(server.waiting) >= server.room
            job, result = str(len(server.orders)), QUEUE_FULL if full else server.result(*server.orders[-1])
            if isinstance(result, tuple):
                return self.reply(*result)
            if isinstance(result, bytes):
                server.files[f"/results/{job}"] = result
                server.waiting.add(job)
            else:
                server.failures[job] = result
            monitor = {"rel": "monitor", "href": f"{server.url}/api/retrieve/v1/jobs/{job}"}
            return self.reply(201, {"links": [monitor]})
        if parts[-2] == "jobs":
            ahead = server.queued[int(parts[-1])]
            status = ahead.pop(0) if ahead else "failed" if parts[-1] in server.failures else "successful"
            if server.failures.get(parts[-1]) == QUEUE_FULL:
                status = "rejected"
                server.waiting.clear()  # The orders in the queue finish meanwhile.
            elif status == "successful":
                server.waiting.discard(parts[-1])
            return self.reply(200, {"status": status, "links": [{"rel": "self", "href": server.url + path}]})
        if parts[-1] == "results":
            if parts[-2] in server.failures:
                return self.reply(
                    400, {"title": "The job has failed", "traceback": server.failures[parts[-2]]}
                )
            return self.reply(200, {"asset": {"value": {"href": f"{server.url}/results/{parts[-2]}"}}})
        return self.reply(200, {})
