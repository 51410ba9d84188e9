"""A provider on loopback, which serves files, fails on demand, and speaks the data stores' protocol."""

import hashlib
import json
import threading
from collections import defaultdict
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

KEY = "made-up-key-0123456789"


class Provider(ThreadingHTTPServer):
    """`files` maps a path to its bytes. `faults` maps a path to what its next requests get instead:
    a status, a status with headers, other bytes, or "cut" for a reply that breaks off.

    As a data store under `/api`, it keeps each order in `orders` and answers with `result(dataset, request)`:
    the bytes of a file, or the text of a failure. `queued` maps an order's number to the statuses that it
    goes through first. `ranges` lists the byte at which each resumed download began.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files, self.faults, self.modified = {}, defaultdict(list), {}
        self.validator = "ETag"
        self.asked, self.orders, self.failures = [], [], {}
        self.result, self.queued, self.ranges = None, defaultdict(list), []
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
        self.wfile.write(body[: len(body) // 2] if cut else body)

    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        if server.faults[path]:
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
        if path not in server.files:
            return self.reply(404)
        return self.file(path)

    def file(self, path, *, cut=False):
        server, body = self.server, self.server.files[path]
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
        if self.headers["If-Range"] != value:
            return self.reply(200, body, headers, cut=cut)
        first = int(self.headers["Range"].removeprefix("bytes=").removesuffix("-"))
        server.ranges.append(first)
        headers["Content-Range"] = f"bytes {first}-{len(body) - 1}/{len(body)}"
        return self.reply(206 if first < len(body) else 416, body[first:], headers, cut=cut)

    do_POST = do_GET

    def data_store(self, path):
        server, parts = self.server, path.split("/")
        sent = self.rfile.read(int(self.headers["Content-Length"] or 0))
        if (key := self.headers["PRIVATE-TOKEN"]) != KEY:
            return self.reply(401, {"title": f"the token {key} is not known"})
        if parts[-1] == "execution":
            server.orders.append((parts[-2], json.loads(sent)["inputs"]))
            job, result = str(len(server.orders)), server.result(*server.orders[-1])
            if isinstance(result, bytes):
                server.files[f"/results/{job}"] = result
            else:
                server.failures[job] = result
            monitor = {"rel": "monitor", "href": f"{server.url}/api/retrieve/v1/jobs/{job}"}
            return self.reply(201, {"links": [monitor]})
        if parts[-2] == "jobs":
            ahead = server.queued[int(parts[-1])]
            status = ahead.pop(0) if ahead else "failed" if parts[-1] in server.failures else "successful"
            return self.reply(200, {"status": status, "links": [{"rel": "self", "href": server.url + path}]})
        if parts[-1] == "results":
            if parts[-2] in server.failures:
                return self.reply(
                    400, {"title": "The job has failed", "traceback": server.failures[parts[-2]]}
                )
            return self.reply(200, {"asset": {"value": {"href": f"{server.url}/results/{parts[-2]}"}}})
        return self.reply(200, {})
