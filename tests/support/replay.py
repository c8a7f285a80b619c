"""A server on loopback that answers as the publishers' services do, and fails as they can.

It also serves as an HTTP proxy in front of itself.
"""

import csv
import functools
import hashlib
import json
import pickle
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

from tests.support import releases

SERVICES = ("eurostat", "oecd", "who", "dhs", "cdc", "un")
ENVELOPE = '<env:Envelope xmlns:env="urn:soap"><env:Body>{}</env:Body></env:Envelope>'
FAULT = (
    '<?xml version="1.0"?><S:Fault xmlns:S="urn:soap"><faultcode>140</faultcode>'
    "<faultstring>ERR_INVENTED: the table is being rebuilt</faultstring></S:Fault>"
)


@dataclass(frozen=True)
class Request:
    target: str  # a path, or for a proxy a whole address
    headers: dict

    @property
    def parts(self):
        return urlsplit(self.target).path.strip("/").split("/")

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query))


@dataclass(frozen=True)
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut_at: int | None = None  # the connection is closed after this many bytes
    has_length: bool = True


def answer(status, body="", **headers):
    """A fault that replaces the reply."""
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    return lambda _: Reply(body.encode(), status, headers)


def cut(size, **changes):
    return lambda reply: replace(reply, cut_at=size, **changes)


def edited(old, new):
    return lambda reply: replace(reply, body=reply.body.replace(old, new), headers={})


@functools.cache
def _made(years):
    return pickle.dumps((releases.files(*years), releases.who(), releases.dhs(), releases.cdc()))


class Replay:
    """Its tables and its habits are attributes, which a test may change at any time."""

    def __init__(self, port, years):
        self.url = f"http://127.0.0.1:{port}"
        self.addresses = {service: f"{self.url}/{service}/" for service in SERVICES}
        self.files, self.who, self.dhs, self.cdc = pickle.loads(_made(years))
        self.page_rows = 25  # whatever is asked for
        self.has_links = self.has_ranges = self.has_if_range = True
        self.validator = "ETag"  # or Last-Modified, or None
        self.queues = {}  # for a table of Eurostat's, the states that its request goes through
        self.log, self._faults = [], []

    def fail(self, part, fault_fn, times=1000):
        """Passes the next replies to any address that holds `part` through `fault_fn`."""
        self._faults += [(part, fault_fn)] * times

    def mend(self):
        self._faults.clear()

    def asked(self, part):
        return [(request, reply) for request, reply in self.log if part in request.target]

    def settings(self):
        lines = [f'{service} = "{address}"' for service, address in self.addresses.items()]
        return "\n".join(["[fetch.addresses]", *lines, ""])

    def reply(self, request):
        service = request.parts[0] if request.parts[0] in SERVICES else "file"
        reply = getattr(self, f"_{service}", self._file)(request)
        if fault := next((each for each in self._faults if each[0] in request.target), None):
            self._faults.remove(fault)
            reply = fault[1](reply)
        self.log.append((request, reply))
        return reply

    def _file(self, request):
        if (body := self.files.get(request.parts[-1])) is None:
            return Reply(status=404)
        tag = f'"{hashlib.sha256(body).hexdigest()[:16]}"'
        if self.validator == "Last-Modified":
            tag = f"Mon, 01 Jan 2024 00:{sum(body) // 60 % 60:02}:{sum(body) % 60:02} GMT"
        headers, asked = {self.validator: tag} if self.validator else {}, request.headers.get
        if tag in (asked("If-None-Match"), asked("If-Modified-Since")):
            return Reply(status=304, headers=headers)
        is_current = not self.has_if_range or asked("If-Range") in (tag, None)
        if not (self.has_ranges and asked("Range") and is_current):
            return Reply(body, headers=headers)
        if (start := int(asked("Range").removeprefix("bytes=").removesuffix("-"))) >= len(body):
            return Reply(status=416)
        span = f"bytes {start}-{len(body) - 1}/{len(body)}"
        return Reply(body[start:], 206, headers | {"Content-Range": span})

    def _eurostat(self, request):
        """A queued request's key is its table's name."""
        *_, route, table = request.parts
        states = self.queues.get(table)
        if route == "status":
            text = f"<ns1:key>{table}</ns1:key><ns1:status>{states.pop(0)}</ns1:status>"
        elif states:
            text = f"<queued><id>{table}</id><status>SUBMITTED</status></queued>"
        else:
            return self._file(request)
        return Reply(ENVELOPE.format(text).encode())

    def _who(self, request):
        if (records := self.who.get(request.parts[-1])) is None:
            return Reply(status=404)
        start = int(request.query.get("$skip", 0))
        end = start + min(int(request.query.get("$top", self.page_rows)), self.page_rows)
        page = {"@odata.context": f"{self.url}/who/$metadata", "value": records[start:end]}
        if request.query.get("$count") == "true":
            page["@odata.count"] = len(records)
        if self.has_links and end < len(records):
            query = urlencode(request.query | {"$skip": end})
            page["@odata.nextLink"] = f"{self.url}/who/{request.parts[-1]}?{query}"
        return Reply(json.dumps(page).encode())

    def _dhs(self, request):
        if (records := self.dhs.get(request.parts[-1])) is None:
            return Reply(status=404)
        size = min(int(request.query.get("perpage", 100)), self.page_rows)
        number = request.query.get("page", "1")
        rows = records[(int(number) - 1) * size :][:size]
        page = {"TotalPages": -(-len(records) // size), "Data": rows, "RecordsReturned": len(rows)}
        return Reply(json.dumps(page | {"Page": number, "RecordCount": len(records)}).encode())

    def _cdc(self, request):
        header, *rows = self.cdc
        size = min(int(request.query.get("$limit", 1000)), self.page_rows)
        rows = rows[int(request.query.get("$offset", 0)) :][:size]
        return Reply(releases.as_csv([header, *rows], quoting=csv.QUOTE_ALL, lineterminator="\n"))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.replay.reply(Request(self.path, dict(self.headers)))
        length = {"Content-Length": str(len(reply.body))} if reply.has_length else {}
        with suppress(ConnectionError):  # a check hangs up once it has its sample
            self.send_response(reply.status)
            for name, value in (length | reply.headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(reply.body[: reply.cut_at])

    do_POST = do_GET  # which only a misdirected call to Prefect would make

    def log_message(self, *_):
        pass


@contextmanager
def replaying(years=(2023, 2024), tls=None):
    """`years` are the first and last of the UN's files, and `tls` a server's SSL context."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.replay = Replay(server.server_port, years)
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        try:
            yield server.replay
        finally:
            server.shutdown()
