"""What Recorder.asgi costs a FastAPI server for each request, and whether its memory stays flat.

    python benchmarks/recording.py [--rounds N] [--requests N] [--demands N]

Three uvicorn servers serve the example shop on loopback: one plain, one recorded and one sampled.
Each burst of requests goes to all three in random order, so that a busy machine slows them alike.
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
from contextlib import ExitStack, closing
from itertools import takewhile
from pathlib import Path
from random import Random

import numpy as np

from pytest_cbre import Recorder
from pytest_cbre.evidence.store import read_runs

EXAMPLE = Path(__file__).resolve().parent.parent / "example_project"
sys.path.insert(0, str(EXAMPLE))

from shop.api import handle  # noqa: E402
from usage import make_request  # noqa: E402

CLIENTS = 20
WARM_UP = 500
REQUEST = (
    b"POST %s HTTP/1.1\r\nHost: shop\r\nContent-Type: application/json\r\n"
    b"Content-Length: %d\r\n\r\n%s"
)
SAMPLES = {"plain": 0, "recorded": 1, "sample=100": 100}


def serve(sample, output):
    import uvicorn
    from fastapi import FastAPI

    app = FastAPI()

    @app.post("/")
    async def shop(request: dict):
        return handle(request)

    @app.post("/cpu")
    async def cpu():
        return time.process_time(), time.thread_time()

    recorded = Recorder(output, sample=sample).asgi(app) if sample else app
    config = uvicorn.Config(recorded, log_level="warning", timeout_keep_alive=600)
    uvicorn.Server(config).run([socket.socket(fileno=sys.stdin.fileno())])


class Server:
    """One uvicorn process, and the connections that are kept open to it."""

    def __init__(self, stack, sample, output):
        listener = stack.enter_context(socket.socket(proto=socket.IPPROTO_TCP))
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        command = [sys.executable, __file__, "--serve", str(sample), output]
        process = stack.enter_context(subprocess.Popen(command, stdin=listener))
        stack.callback(process.terminate)
        self._streams = []
        for _ in range(CLIENTS):
            client = stack.enter_context(socket.create_connection(listener.getsockname(), 120))
            self._streams.append(stack.enter_context(client.makefile("rwb")))

    def post(self, path, bodies):
        """Each on a connection of its own. http.client would take more time than the server."""
        for stream, body in zip(self._streams, bodies, strict=False):
            stream.write(REQUEST % (path, len(body), body))
            stream.flush()

    def answers(self, count):
        answers = []
        for stream in self._streams[:count]:
            status, *headers = takewhile(bytes.strip, stream)
            assert b" 200 " in status
            length = dict(header.split(b":", 1) for header in headers)[b"content-length"]
            answers.append(stream.read(int(length)))
        return answers


def ask_all(servers, path, bodies):
    for server in Random().sample(servers, len(servers)):
        server.post(path, bodies)
    return [server.answers(len(bodies)) for server in servers]


def load(servers, bodies):
    """Each server's CPU seconds so far, in all and in its main thread, once it has answered."""
    for start in range(0, len(bodies), CLIENTS):
        ask_all(servers, b"/", bodies[start : start + CLIENTS])
    return np.array([json.loads(answer) for [answer] in ask_all(servers, b"/cpu", [b""])])


def measure_round(folder, bodies):
    """With new servers, since one process differs from the next by more than its requests do."""
    with ExitStack() as stack:
        servers = [Server(stack, sample, folder / f"{sample}.cbre") for sample in SAMPLES.values()]
        before, began = load(servers, bodies[:WARM_UP]), time.monotonic()
        after = load(servers, bodies[WARM_UP:])
        count = len(bodies) - WARM_UP
        return (after - before) / count * 1e6, count / (time.monotonic() - began)


def measure_cpu(folder, bodies, rounds):
    costs, rates = zip(*(measure_round(folder, bodies) for _ in range(rounds)), strict=True)
    whole, main = np.array(costs).T  # by server and round
    print(f"Each server answered {np.mean(rates):,.0f} requests a second.")
    for name, cost, writing in zip(SAMPLES, whole, (whole - main) / whole[0], strict=True):
        extra = cost / whole[0] - 1
        print(
            f"{name:12}{cost.mean():6.0f} µs a request  {extra.mean():+6.1%} "
            f"({extra.min():+.1%} to {extra.max():+.1%}), of which writing {writing.mean():.1%}"
        )


def check_traces(output, bodies):
    """Concurrent requests must leave just the traces that they leave one by one."""
    with Recorder(output) as recorder:
        for body in bodies:
            with recorder.demand():
                handle(json.loads(body))
    *served, serial = ({d.trace: d.repeats for d in run.demands} for run in read_runs(output))
    if not served or any(traces != serial for traces in served):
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
    parser.add_argument("--rounds", type=int, default=5, help="each with new servers")
    parser.add_argument("--requests", type=int, default=5000, help="in each round")
    parser.add_argument("--demands", type=int, default=1_000_000, help="for the memory figure")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        return serve(int(arguments.serve[0]), arguments.serve[1])

    os.chdir(EXAMPLE)
    rng = Random(1)
    bodies = [json.dumps(make_request(rng)).encode() for _ in range(WARM_UP + arguments.requests)]
    with tempfile.TemporaryDirectory() as folder:
        measure_cpu(Path(folder), bodies, arguments.rounds)
        check_traces(Path(folder, "1.cbre"), bodies)
        return measure_memory(Path(folder, "long.cbre"), bodies, arguments.demands)


if __name__ == "__main__":
    main()
