"""What Recorder.asgi costs a FastAPI server for each request, and whether its memory stays flat.

    python benchmarks/recording.py [--rounds N] [--demands N]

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
BATCH = 500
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
    listener = socket.socket(proto=socket.IPPROTO_TCP)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(listener.getsockname()[1], flush=True)
    uvicorn.Server(uvicorn.Config(recorded, log_level="warning", timeout_keep_alive=600)).run(
        [listener]
    )


class Server:
    """One uvicorn process, and the connections that are kept open to it."""

    def __init__(self, stack, sample, output):
        command = [sys.executable, __file__, "--serve", str(sample), output]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(process.terminate)
        address = "127.0.0.1", int(process.stdout.readline())
        sockets = [stack.enter_context(socket.create_connection(address)) for _ in range(CLIENTS)]
        self._streams = [stack.enter_context(one.makefile("rwb")) for one in sockets]

    def ask(self, path, bodies):
        """Post all at once. http.client would take more time than the server."""
        streams = self._streams[: len(bodies)]
        for stream, body in zip(streams, bodies, strict=True):
            stream.write(REQUEST % (path, len(body), body))
            stream.flush()
        answers = []
        for stream in streams:
            status, *headers = takewhile(bytes.strip, stream)
            assert b" 200 " in status
            length = dict(header.split(b":", 1) for header in headers)[b"content-length"]
            answers.append(stream.read(int(length)))
        return answers


def load(servers, bodies):
    """Each server's CPU seconds so far, in all and in its main thread, once it has answered."""
    for start in range(0, len(bodies), CLIENTS):
        for server in Random().sample(servers, len(servers)):
            server.ask(b"/", bodies[start : start + CLIENTS])
    return [json.loads(server.ask(b"/cpu", [b""])[0]) for server in servers]


def measure_cpu(folder, batches):
    with ExitStack() as stack:
        servers = [Server(stack, sample, folder / f"{sample}.cbre") for sample in SAMPLES.values()]
        clocks, began = [load(servers, batches[0])], time.monotonic()
        clocks += [load(servers, bodies) for bodies in batches[1:]]
        rate = BATCH * len(batches[1:]) / (time.monotonic() - began)
    whole, main = np.diff(clocks, axis=0).T / BATCH * 1e6  # by server and round
    print(f"Each server answered {rate:,.0f} requests a second.")
    for name, cost, writing in zip(SAMPLES, whole, whole - main, strict=True):
        extra = (cost - whole[0]) / whole[0].mean()
        error = 2 * extra.std(ddof=1) / len(extra) ** 0.5
        print(
            f"{name:12}{cost.mean():6.0f} µs a request  {extra.mean():+6.1%} ± {error:.1%}"
            f"  (writing: {writing.mean() / whole[0].mean():.1%})"
        )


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
    parser.add_argument("--rounds", type=int, default=40, help=f"of {BATCH} requests")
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
