"""Serves wsgi.py on this machine, and sends it a day's visitors."""

import json
from collections import Counter
from contextlib import closing
from http.client import HTTPConnection
from io import StringIO
from random import Random
from threading import Thread
from urllib.parse import urlencode
from wsgiref.simple_server import WSGIRequestHandler, make_server

from usage import SKUS, WORDS, make_request
from wsgi import application


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *_):
        pass

    def get_stderr(self):
        return StringIO()


def make_visit(rng):
    """A method, a path and a body."""
    kind = rng.random()
    if kind < 0.5:
        return "GET", "/search?" + urlencode({"q": rng.choice(WORDS)}), None
    if kind < 0.8:
        return "POST", "/api", json.dumps(make_request(rng, rng.choice(["buy"] * 5 + ["refund"])))
    return "GET", "/product/" + ("teapot" if rng.random() < 0.02 else rng.choice(SKUS)), None


def main():
    rng, statuses = Random(1), Counter()
    with make_server("127.0.0.1", 0, application, handler_class=QuietHandler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        for _ in range(1000):
            with closing(HTTPConnection(*server.server_address)) as connection:
                connection.request(*make_visit(rng))
                response = connection.getresponse()
                response.read()
                statuses[response.status] += 1
        server.shutdown()
    print("Answered", ", ".join(f"{n:,} with {status}" for status, n in statuses.most_common()))


if __name__ == "__main__":
    main()
