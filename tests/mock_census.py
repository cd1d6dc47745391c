"""A Census server on loopback, with invented counts for two states of six counties."""

import io
import json
import threading
import zipfile
from collections import deque
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import parse_qs, urlsplit

import shapefile

KEY = "0123secret4567key"
STATES = ["08", "40"]
COUNTIES = [f"{state}{county:03}" for state in STATES for county in (1, 3, 5, 7, 9, 14)]
TRIBES = {
    "2010/dec/sf1": {
        "PCT001005": "Arapaho",
        "PCT001008": "Cherokee",
        "PCT001012": "Choctaw",
        "PCT001036": "Sioux",
    },
    "2000/dec/sf1": {"PCT001005": "Cherokee", "PCT001009": "Choctaw", "PCT001032": "Sioux"},
    "2009/acs/acs5": {"B02005_005E": "Cherokee", "B02005_009E": "Choctaw", "B02005_031E": "Sioux"},
}
WEB_PAGE = b"<html><title>Invalid Key</title></html>"


def count(year, tribe, geoid):
    return year % 100 + 100 * ["Cherokee", "Choctaw", "Sioux"].index(tribe) + int(geoid) % 97


def zipped_shapefile(rings):
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        writer.field("GEO_ID", "C")
        for geoid, ring in rings.items():
            writer.poly([ring])
            writer.record(f"0500000US{geoid}")
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for suffix, part in parts.items():
            archive.writestr(f"counties.{suffix}", part.getvalue())
    return content.getvalue()


def _table(dataset, variables, state):
    year, rows = int(dataset[:4]), []
    for geoid in reversed(COUNTIES):
        if geoid.startswith(state) and (year, geoid) != (2000, "08014"):
            cells = [str(count(year, TRIBES[dataset][name], geoid)) for name in variables]
            if (year, geoid) == (2009, "40003"):
                cells = [None, *["-666666666"] * (len(cells) - 1)]
            rows.append([*cells, state, geoid[2:]])
    return (
        (200, json.dumps([[*variables, "state", "county"], *rows]).encode()) if rows else (204, b"")
    )


def _answer(path, query, server):
    if path in server.files:
        return 200, server.files[path]
    if path == "/adjacency.txt":
        lines = (
            f'"A, XX"\t{a}\t"A, XX"\t{a}\n\t\t"Doña, XX"\t{b}\n' for a, b in pairwise(COUNTIES)
        )
        return 200, "".join(lines).encode("latin-1")
    if path == "/boundaries.zip":
        rings = {g: [[x, 0], [x, 1], [x + 1, 1], [x, 0]] for x, g in enumerate(COUNTIES)}
        return 200, zipped_shapefile(rings)
    if query.get("key") != [KEY]:
        return 200, WEB_PAGE
    dataset, _, variable = path.removeprefix("/data/").partition("/variables/")
    if not variable and dataset in server.datasets:
        rows = server.datasets[dataset](query)
        return (200, json.dumps(rows).encode()) if rows else (204, b"")
    if not variable:
        return _table(dataset, query["get"][0].split(","), query["in"][0].removeprefix("state:"))
    if label := server.labels.get((dataset, variable.removesuffix(".json"))):
        return 200, json.dumps({"label": label}).encode()
    if tribe := TRIBES[dataset].get(variable.removesuffix(".json")):
        return 200, json.dumps({"label": f"Total!!Tribes, specified!!{tribe} (A01)"}).encode()
    return 400, b"error: error: unknown variable"


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        server.requests.append(self.path)
        if server.faults and server.faulty in self.path:
            fault = server.faults.popleft()
            if fault == "silence":
                server.closing.wait(10)
                return
            status, body, headers = (*fault, {})[:3]
        else:
            (status, body), headers = (
                _answer(address.path, parse_qs(address.query), server),
                {},
            )
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


class MockCensus(ThreadingHTTPServer):
    """Requests whose path contains `faulty` get `faults` in turn: (status, body[, headers])."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        # These replace every address in the config's `data.api`.
        self.settings = {
            "base_url": f"{self.url}/data",
            "adjacency_url": f"{self.url}/adjacency.txt",
            "boundaries_url": f"{self.url}/boundaries.zip",
            "states": list(STATES),
            "attempts": 3,
            "first_wait_seconds": 0,
        }
        self.requests, self.faults, self.faulty = [], deque(), "get="
        self.labels = {}  # by dataset and variable, in place of the right ones
        self.files = {}  # further static files, by path
        self.datasets = {}  # for each further dataset, a function from a query to its rows
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.closing.set()
        self.shutdown()
        self.server_close()
