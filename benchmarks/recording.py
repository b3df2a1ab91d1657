"""What Recorder.asgi costs a FastAPI server for each request, and whether its memory stays flat.

    python benchmarks/recording.py [--rounds N] [--demands N]

Three uvicorn servers serve the example shop on loopback: one plain, one recorded and one sampled.
They take turns at the same short batches of requests, so that a busy machine slows all alike.
The figures are each server's own CPU time, with the thread that writes the recording.
"""

import argparse
import json
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from random import Random
from statistics import mean, stdev

from pytest_cbre import Recorder
from pytest_cbre.evidence.store import read_runs

EXAMPLE = Path(__file__).resolve().parent.parent / "example_project"
sys.path.insert(0, str(EXAMPLE))

from shop.api import handle  # noqa: E402
from usage import make_request  # noqa: E402

CLIENTS = 4
BATCH = 100
SAMPLES = {"plain": 0, "recorded": 1, "sample=100": 100}


def serve(sample, output):
    import uvicorn
    from fastapi import FastAPI

    app = FastAPI()

    @app.post("/")
    async def shop(request: dict):
        return handle(request)

    @app.get("/cpu")
    async def cpu():
        return time.process_time()

    recorded = Recorder(output, sample=sample).asgi(app) if sample else app
    listener = socket.socket(proto=socket.IPPROTO_TCP)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(listener.getsockname()[1], flush=True)
    uvicorn.Server(uvicorn.Config(recorded, log_level="warning")).run([listener])


def post(port, bodies):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        for body in bodies:
            connection.request("POST", "/", body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            response.read()
            assert response.status == 200


def load(port, bodies):
    """The server's CPU seconds so far, once it has answered these."""
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(lambda client: post(port, bodies[client::CLIENTS]), range(CLIENTS)))
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/cpu")
        return float(connection.getresponse().read())


def measure_cpu(folder, batches):
    with ExitStack() as stack:
        ports = {}
        for name, sample in SAMPLES.items():
            command = [sys.executable, __file__, "--serve", str(sample), folder / f"{sample}.cbre"]
            server = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
            stack.callback(server.terminate)
            ports[name] = int(server.stdout.readline())
        clocks = {name: load(port, batches[0]) for name, port in ports.items()}
        costs, rng = {name: [] for name in ports}, Random(1)
        for bodies in batches[1:]:
            for name in rng.sample(list(ports), len(ports)):
                before, clocks[name] = clocks[name], load(ports[name], bodies)
                costs[name].append((clocks[name] - before) / len(bodies) * 1e6)
    plain = mean(costs["plain"])
    for name, cost in costs.items():
        extra = [(one - other) / plain for one, other in zip(cost, costs["plain"], strict=True)]
        error = 2 * stdev(extra) / len(extra) ** 0.5
        print(f"{name:12}{mean(cost):6.0f} µs a request  {mean(extra):+6.1%} ± {error:.1%}")


def check_traces(output, bodies):
    """Concurrent requests must leave just the traces that they leave one by one."""
    with Recorder(output) as recorder:
        for body in bodies:
            with recorder.demand():
                handle(json.loads(body))
    served, serial = ({d.trace: d.repeats for d in run.demands} for run in read_runs(output))
    if served != serial:
        sys.exit("The server's traces differ from those of a serial run.")


def measure_memory(output, bodies, demands):
    requests = [json.loads(body) for body in bodies]

    def app(environ, start_response):
        start_response("200 OK", [])
        yield handle(environ)

    with Recorder(output) as recorder:
        recorded = recorder.wsgi(app)
        for count in range(1, demands + 1):
            with closing(recorded(requests[count % len(requests)], lambda *_: None)) as body:
                list(body)
            if count in (demands // 10, demands):
                resident = int(Path("/proc/self/statm").read_text().split()[1])
                megabytes = resident * resource.getpagesize() / 2**20
                print(f"After {count:>9,} requests: {megabytes:.1f} MB resident")
    print(f"Their file: {output.stat().st_size / 1024:.0f} kB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=300, help=f"of {BATCH} requests")
    parser.add_argument("--demands", type=int, default=1_000_000, help="for the memory figure")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(int(arguments.serve[0]), arguments.serve[1])

    os.chdir(EXAMPLE)
    rng = Random(1)
    batches = [
        [json.dumps(make_request(rng)).encode() for _ in range(BATCH)]
        for _ in range(arguments.rounds + 1)
    ]
    bodies = [body for batch in batches for body in batch]
    with tempfile.TemporaryDirectory() as folder:
        measure_cpu(Path(folder), batches)
        check_traces(Path(folder, "1.cbre"), bodies)
        return measure_memory(Path(folder, "long.cbre"), bodies, arguments.demands)


if __name__ == "__main__":
    main()
