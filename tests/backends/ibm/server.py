"""IBM's service on loopback, for the real client. `serving` starts it and sets the guard."""

import base64
import contextlib
import functools
import json
import math
import os
import re
import socketserver
import subprocess
import sys
import threading
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
from qiskit_ibm_runtime import fake_provider

from tests.backends.ibm import device, guard

TOKEN = "a-key-that-must-never-be-shown"
CRN = "crn:v1:bluemix:public:quantum-computing:us-east:a/test:{}::".format
INSTANCES = {CRN("open"): ("trial", "Open", "free"), CRN("paid"): ("lab", "Premium", "paid")}
QUEUES = {"ibm_guadalupe": 2, "ibm_algiers": 5, "ibm_peekskill": 7, "ibm_fez": 9}
_PATIENCE_S = 120


@functools.cache
def snapshot(kind, name):
    """The configuration ("conf") or calibration ("props") that comes with the client."""
    city = name.removeprefix("ibm_")
    file = Path(fake_provider.__file__).parent / "backends" / city / f"{kind}_{city}.json"
    # The client copies a configuration for each job that it lists, and these are most of it.
    for_pulses = {"channels": {}, "hamiltonian": {}, "u_channel_lo": []} if kind == "conf" else {}
    return json.loads(file.read_text()) | for_pulses | {"backend_name": name}


@dataclass
class Refusal:
    status: int
    code: int
    message: str
    solution: str


@dataclass
class Job:
    id: str
    instance: str
    request: dict
    state: dict
    circuits: list
    tables: list
    shots: int
    result: dict
    seconds: float
    """What it is charged."""
    listed: bool = True

    @property
    def status(self):
        return self.state["status"]

    @property
    def sets(self):
        return sum(map(len, self.tables))

    def become(self, status, reason=None, code=None, solution=None):
        self.state = {
            "status": status,
            "reason": reason,
            "reason_code": code,
            "reason_solution": solution,
        }

    def describe(self):
        created = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=int(self.id[3:]))
        shown = {key: self.request.get(key) for key in ("backend", "tags", "session_id")}
        program = {"id": self.request["program_id"]}
        return dict(shown, id=self.id, state=self.state, program=program, created=str(created))


class Server(socketserver.ThreadingTCPServer):
    """`jobs` holds all that it accepted; `flaws`, `first_status` and `fault` steer it.

    A job takes 2 s, 250 us a shot and `set_seconds` a parameter set, and is cut off at its cap.
    `billing` is "seconds", "pending", or "units" for a service that has dropped the old field.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__((guard.HOST, 0), _Handler)
        self.port = self.server_address[1]
        self.url = f"http://{guard.HOST}:{self.port}"
        self.jobs, self.requests, self.children, self.errors = [], [], [], []
        self.flaws, self.first_status, self.usage = device.Flaws(), "Completed", {}
        self.calibrations, self.set_seconds, self.billing, self.times_chunks = (
            {},
            0,
            "seconds",
            True,
        )
        self.reached, self.released = threading.Event(), threading.Event()
        self._faults, self._lock = {}, threading.Lock()

    def fault(self, request, *actions):
        """Give the next requests that match, such as "POST /jobs", one of these each.

        None answers as usual. A status, "drop" or "hang" takes the place of the answer; in a
        pair with "after", it does so once the request has had its effect. A function is called.
        A `Refusal` is a status with IBM's words.
        """
        self._faults[request] = deque(actions)

    def finish(self):
        for job in self.jobs:
            if job.status in ("Queued", "Running"):
                job.become("Completed")

    def spawn(self, line):
        """A command line in a guarded process of its own."""
        command = [sys.executable, "-P", guard.__file__, str(self.port), *line.split()]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self.children.append(subprocess.Popen(command, text=True, **pipes))
        return self.children[-1]

    def wait_for_hang(self, child):
        deadline = time.monotonic() + _PATIENCE_S
        while not self.reached.wait(0.05):
            assert child.poll() is None, child.communicate()
            assert time.monotonic() < deadline

    def handle_error(self, request, address):
        if not isinstance(error := sys.exception(), ConnectionError):
            self.errors.append(error)

    def respond(self, line, query, body, headers):
        """The status and the document, or None to drop the connection."""
        with self._lock:
            self.requests.append(line)
            due = next((a for key, a in self._faults.items() if a and re.fullmatch(key, line)), 0)
            action = due.popleft() if due else None
        if callable(action):
            action = action()
        if action is None or isinstance(action, tuple):
            with self._lock:
                answer = self._route(line, query, body, headers)
            if action is None:
                return answer
            action = action[1]
        if action == "hang":
            self.reached.set()
            self.released.wait(_PATIENCE_S)
        if isinstance(action, Refusal):
            return _error(action.status, action.message, action.code, action.solution)
        # A careless service quotes the key back.
        return _error(action, f"Refused for {TOKEN}") if isinstance(action, int) else None

    def _route(self, line, query, body, headers):
        instance, (method, *path) = headers.get("Service-CRN"), re.split(" /|/", line)
        if path == ["identity", "token"]:
            return _sign_in(parse_qs(body.decode())["apikey"][0])
        if not headers.get("Authorization", "").startswith("Bearer "):
            return _error(401, "Not signed in")
        match method, *path:
            case "POST", "v3", "resources", "search":
                common = {"tags": [], "doc": {"extensions": {"any": 1}}}
                items = [
                    dict(common, crn=crn, name=name, service_plan_unique_id=f"{plan}-{price}")
                    for crn, (name, plan, price) in INSTANCES.items()
                ]
                return 200, {"items": items}
            case "GET", "catalog", entry:
                plan, price = entry.split("-")
                names, pricing = {"en": {"display_name": plan}}, {"pricing": {"type": price}}
                return 200, {"overview_ui": names, "metadata": pricing}
            case "GET", "backends":
                sizes = {name: snapshot("conf", name)["n_qubits"] for name in QUEUES}
                online = {"name": "online"}
                devices = [
                    {"name": name, "qubits": sizes[name], "queue_length": queue, "status": online}
                    for name, queue in QUEUES.items()
                ]
                return 200, {"devices": devices}
            case "GET", "backends", name, "status":
                return 200, {"state": True, "status": "active", "length_queue": QUEUES[name]}
            case "GET", "backends", name, "configuration":
                return 200, snapshot("conf", name)
            case "GET", "backends", name, "properties":
                return 200, self.calibrations.get(name) or snapshot("props", name)
            case "GET", "instances", "usage":
                return 200, self.usage
            case ("POST", "sessions") | ("PATCH", "sessions", _):
                return 200, {"id": "session1"}
            case "POST", "jobs":
                return self._accept(json.loads(body), instance)
            case "GET", "jobs":
                tags = set(query.get("tags", ()))
                mine = [job for job in self.jobs[::-1] if job.instance == instance and job.listed]
                found = [job.describe() for job in mine if tags <= set(job.request["tags"])]
                start, limit = (int(query.get(key, [0])[0]) for key in ("offset", "limit"))
                return 200, {"jobs": found[start:][: min(limit, 4)], "count": len(found)}
            case _, "jobs", name, *rest:
                for job in self.jobs:
                    if (job.id, job.instance) == (name, instance):
                        return _about(job, self.billing, *rest)
        return _error(404, "Not found")

    def _accept(self, request, instance):
        program = ParamsModel.model_validate(request["params"]).quantum_program
        circuits = program.circuits.to_python()
        tables = [item.circuit_arguments.to_numpy() for item in program.items]
        for circuit in circuits:
            if why := device.objection(circuit, snapshot("conf", request["backend"])):
                return _error(400, why)
        rng, data = np.random.default_rng(len(self.jobs)), []
        for circuit, table in zip(circuits, tables, strict=True):
            read = device.run(circuit, table, program.shots, self.flaws, rng)
            packed = {k: CompressedTensorModel.from_numpy(v).model_dump() for k, v in read.items()}
            data.append({"results": packed, "metadata": {}})
        sent = request["params"]["quantum_program"]
        result = {key: sent[key] for key in ("passthrough_data", "semantic_role")}
        times = [len(table) * (250e-6 * program.shots + self.set_seconds) for table in tables]
        timing = {"chunk_timing": _chunks(tables, times) * self.times_chunks}
        result |= {"schema_version": "v2.0", "data": data, "metadata": timing}
        name, state = f"job{len(self.jobs)}", {"status": self.first_status}
        seconds = math.ceil(2 + sum(times))
        job = Job(name, instance, request, state, circuits, tables, program.shots, result, seconds)
        if seconds > (request.get("cost") or math.inf):
            job.seconds = request["cost"]
            job.become("Cancelled", "Ran too long", 1305)
        if (request["params"]["options"].get("rep_delay") or 1) < 20e-6:
            job.become("Failed", "Failed to execute program", 6050)
        if any(map(device.fails_in_execution, circuits)):
            job.become("Failed", "Internal error", 1500)
        self.jobs.append(job)
        return 200, {"id": name, "backend": request["backend"]}


def _chunks(tables, times):
    """One for each circuit."""
    edges = [datetime(2026, 1, 1) + timedelta(seconds=t) for t in np.cumsum([0, *times]).tolist()]
    parts = [
        {"idx_item": at, "size": len(rows), "permutation": [0], "element_range": [0, len(rows), 1]}
        for at, rows in enumerate(tables)
    ]
    return [
        {"start": edges[at].isoformat(), "stop": edges[at + 1].isoformat(), "parts": [part]}
        for at, part in enumerate(parts)
    ]


def _usage(job, billing):
    if billing == "pending" or job.status in ("Queued", "Running"):
        return {"status": "pending", "qpu_charge_time_seconds": 0}
    units = {"value": job.seconds / 60, "unit": "resource_units"}
    usage = dict(units, status="complete", details=[dict(units, metric={"value": job.seconds})])
    return usage if billing == "units" else usage | {"qpu_charge_time_seconds": job.seconds}


def _about(job, billing, what=None):
    if what == "cancel":
        if job.status not in ("Queued", "Running"):
            return _error(409, "The job has ended")
        job.seconds *= job.status == "Running"
        job.become("Cancelled")
        return 200, {}
    if what == "results":
        return (200, job.result) if job.status == "Completed" and job.result else (204, None)
    if what == "metrics":
        return 200, {"usage": _usage(job, billing)}
    return 200, job.describe()


def _sign_in(key):
    if key != TOKEN:
        return 400, {"errorMessage": f"The API key {key} could not be found."}
    claims = {"iat": int(time.time()), "exp": int(time.time()) + 3600}
    parts = (json.dumps({"alg": "HS256"}), json.dumps(claims), "unsigned")
    token = ".".join(base64.urlsafe_b64encode(p.encode()).decode().rstrip("=") for p in parts)
    return 200, {"access_token": token, "refresh_token": "none", "expires_in": 3600}


def _error(status, message, code=1000, solution=None):
    more = "https://cloud.ibm.com/apidocs/quantum-computing#error-handling"
    error = {"code": code, "message": message, "solution": solution, "more_info": more}
    return status, {"trace": "0" * 36, "errors": [error]}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        line = f"{self.command} {url.path.removeprefix('/experimental')}"
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if answer := self.server.respond(line, parse_qs(url.query), body, self.headers):
            content = b"" if answer[1] is None else json.dumps(answer[1]).encode()
            self.send_response(answer[0])
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

    do_POST = do_PATCH = do_GET

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def serving(home):
    """A server, with this process and its children signed in to it and kept from all else."""
    with Server() as server, guard.only(server.port), pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if re.match(r"QISKIT_(IBM|FUNCTIONS)|IBM_|GLOBAL_|VCAP_|.*_PROXY$", name.upper()):
                patch.delenv(name)
        environment = {
            "HOME": str(home),
            "NO_PROXY": "*",
            "IAM_URL": server.url,
            "GLOBAL_SEARCH_URL": server.url,
            "GLOBAL_CATALOG_URL": f"{server.url}/catalog",
            "QISKIT_IBM_URL": f"{server.url}/experimental",
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_INSTANCE": CRN("open"),
            "USAGE_DATA_OPT_OUT": "True",
        }
        for name, value in environment.items():
            patch.setenv(name, value)
        # The client reads HOME as it is imported.
        accounts = "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE"
        patch.setattr(accounts, str(Path(home, ".qiskit", "qiskit-ibm.json")))
        # The server speaks plain HTTP, and loading certificates is most of a sign-in's time.
        patch.setattr("ssl.SSLContext.load_verify_locations", lambda *_, **__: None)
        patch.setattr("ssl.SSLContext.load_default_certs", lambda *_: None)
        # There is no proxy, and looking for one is a fifth of a request's time.
        patch.setattr("requests.sessions.get_environ_proxies", lambda *_, **__: {})
        # Nothing waits in this process, unless a test asks for it.
        patch.setattr("urllib3.util.retry.Retry.get_backoff_time", lambda _: 0)
        for name in ("tracking.SETTLE_S", "sending.PACE_S", "collecting.FIRST_PAUSE_S"):
            patch.setattr(f"ghz_qiskit.backends.ibm.{name}", 0.0)
        patch.setattr("ghz_qiskit.backends.ibm.fetching.RESULT_PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            for child in server.children:
                child.kill()
                child.communicate()
            server.released.set()
            server.shutdown()
        if server.errors:
            raise server.errors[0]
