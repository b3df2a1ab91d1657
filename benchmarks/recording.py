"""What `cbre record` costs a server for each request, and whether its memory stays flat.

    python benchmarks/recording.py [--requests N] [--rounds N]

The example shop is served on loopback, by threads and by asyncio, to four clients at once.
The figures are the server's own CPU time, so the clients' work is not in them.
"""

import argparse
import asyncio
import json
import os
import resource
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from random import Random
from statistics import median

EXAMPLE = Path(__file__).resolve().parent.parent / "example_project"
sys.path.insert(0, str(EXAMPLE))

from shop.api import handle  # noqa: E402
from usage import make_request  # noqa: E402

CLIENTS = 4
SAMPLES = {"plain": None, "recorded": 1, "1 in 100": 100}


def answer(body):
    """An empty request asks for the server's CPU seconds."""
    content = json.dumps(handle(json.loads(body)) if body else time.process_time()).encode()
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(content), content)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.wfile.write(answer(self.rfile.read(int(self.headers["Content-Length"]))))


async def respond(reader, writer, length):
    body = await reader.readexactly(length)
    await asyncio.sleep(0)  # lets the other requests in, as a query to a database would
    writer.write(answer(body))


async def converse(reader, writer):
    while await reader.readline():
        head = await reader.readuntil(b"\r\n\r\n")
        await respond(reader, writer, int(head.split(b"Content-Length:")[1].split()[0]))
    writer.close()


async def serve_by_asyncio():
    server = await asyncio.start_server(converse, "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await asyncio.to_thread(sys.stdin.read)


def serve_by_threads():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, ThreadPoolExecutor() as pool:
        print(server.server_port, flush=True)
        pool.submit(server.serve_forever, 0.05)
        sys.stdin.read()
        server.shutdown()


def post(port, bodies):
    connection = HTTPConnection("127.0.0.1", port)
    connection.connect()
    connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for body in bodies:
        connection.request("POST", "/", body)
        reply = connection.getresponse().read()
    connection.close()
    return json.loads(reply)


def load(port, bodies):
    with ThreadPoolExecutor(CLIENTS) as pool:
        list(pool.map(lambda client: post(port, bodies[client::CLIENTS]), range(CLIENTS)))
    return post(port, [b""])


def measure(kind, sample, bodies, output):
    """Microseconds of CPU a request."""
    command = [__file__, "--serve", kind]
    if sample:
        demand = "Handler.do_POST" if kind == "threads" else "respond"
        options = ["-o", output, f"--sample={sample}", f"--demand=__main__:{demand}"]
        command = ["-m", "pytest_cbre", "record", *options, "--", *command]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *command], cwd=EXAMPLE, **pipes) as server:
        port = int(server.stdout.readline())
        began = load(port, bodies[:200])
        ended = load(port, bodies)
    if sample == 1:
        check_traces(output, bodies[:200] + bodies)
    return (ended - began) / len(bodies) * 1e6


def check_traces(output, bodies):
    """Concurrent requests must leave just the traces that they leave one by one."""
    from pytest_cbre import Recorder
    from pytest_cbre.evidence.store import read_runs

    with Recorder(output) as recorder:
        for body in bodies:
            with recorder.demand():
                handle(json.loads(body))
    served, serial = ({d.trace: d.repeats for d in run.demands} for run in read_runs(output)[-2:])
    if served != serial:
        sys.exit("The server's traces differ from those of a serial run.")


def measure_memory(output, bodies, demands):
    from pytest_cbre import Recorder

    requests = [json.loads(body) for body in bodies]
    with Recorder(output) as recorder:
        for count in range(1, demands + 1):
            with recorder.demand():
                handle(requests[count % len(requests)])
            if count in (demands // 10, demands):
                resident = int(Path("/proc/self/statm").read_text().split()[1])
                megabytes = resident * resource.getpagesize() / 2**20
                print(f"After {count:>9,} demands: {megabytes:.1f} MB resident")
    print(f"Their file: {output.stat().st_size / 1024:.0f} kB")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--requests", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--demands", type=int, default=1_000_000, help="for the memory figure")
    parser.add_argument("--serve", choices=["threads", "asyncio"], help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve == "threads":
        return serve_by_threads()
    if arguments.serve == "asyncio":
        return asyncio.run(serve_by_asyncio())

    os.chdir(EXAMPLE)
    rng = Random(1)
    bodies = [json.dumps(make_request(rng)).encode() for _ in range(arguments.requests)]
    with tempfile.TemporaryDirectory() as folder:
        print(f"{'Median µs a request':20}" + "".join(f"{name:>10}" for name in SAMPLES))
        for kind in ("threads", "asyncio"):
            output = Path(folder, f"{kind}.cbre")
            rounds = [
                [measure(kind, sample, bodies, output) for sample in SAMPLES.values()]
                for _ in range(arguments.rounds)
            ]
            medians = map(median, zip(*rounds, strict=True))
            print(f"{kind:20}" + "".join(f"{cost:10.0f}" for cost in medians))
        return measure_memory(Path(folder, "long.cbre"), bodies, arguments.demands)


if __name__ == "__main__":
    main()
