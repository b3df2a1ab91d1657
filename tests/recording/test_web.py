"""Recorder.asgi and Recorder.wsgi, called as a server would call them."""

import asyncio
import io
from contextlib import nullcontext
from wsgiref.handlers import SimpleHandler
from wsgiref.util import FileWrapper, setup_testing_defaults
from wsgiref.validate import validator

import pytest

from pytest_cbre import Recorder

HTTP = {"type": "http", "method": "GET", "path": "/", "query_string": b"", "headers": []}


@pytest.fixture
def recorder(shop):
    recorder = Recorder("usage.cbre")
    yield recorder
    recorder.stop()


async def ask(app, scope=HTTP, incoming="http.request"):
    sent = []

    async def receive():
        return {"type": incoming}

    async def send(message):
        sent.append(message)

    await app(dict(scope), receive, send)
    return sent


def fetch(app, **extra):
    environ, output = {"QUERY_STRING": "", **extra}, io.BytesIO()
    setup_testing_defaults(environ)
    handler = SimpleHandler(io.BytesIO(), output, io.StringIO(), environ)
    handler.origin_server = False  # no date in the headers
    handler.run(app)
    return output.getvalue()


@pytest.mark.parametrize(
    ("status", "error", "incoming", "failed"),
    [
        (200, None, "http.request", False),
        (499, None, "http.request", False),
        (500, None, "http.request", True),
        (200, KeyError, "http.request", True),
        (None, None, "http.request", True),
        (None, None, "http.disconnect", None),
    ],
)
def test_an_asgi_request_lasts_through_its_body(
    shop, calls, recorder, status, error, incoming, failed
):
    async def app(scope, receive, send):
        calls["a"]()
        await receive()
        if status:
            await send({"type": "http.response.start", "status": status})
            await send({"type": "http.response.body", "body": b"x", "more_body": True})
        await asyncio.to_thread(calls["b"])
        if error:
            raise error

    with pytest.raises(error) if error else nullcontext():
        assert asyncio.run(ask(recorder.asgi(app), incoming=incoming)) == asyncio.run(ask(app))
    recorder.stop()
    assert shop.outcomes() == {("ab", failed): 1}


@pytest.mark.parametrize("kind", ["lifespan", "websocket"])
def test_other_events_pass_untouched(shop, calls, recorder, kind):
    given = ({"type": kind}, object(), object())

    async def app(*arguments):
        calls["a"]()
        return [one is other for one, other in zip(arguments, given, strict=True)]

    assert asyncio.run(recorder.asgi(app)(*given)) == [True] * 3
    recorder.stop()
    assert shop.traces() == {}


@pytest.mark.parametrize("sample", [1, 2])
def test_a_request_that_inherits_an_unfinished_one_is_a_demand_of_its_own(shop, calls, sample):
    async def app(scope, receive, send):
        calls["a"]()
        await send({"type": "http.response.start", "status": 200})
        if scope["left"]:
            await asyncio.create_task(ask(recorded, {**HTTP, "left": scope["left"] - 1}))

    with Recorder("usage.cbre", sample=sample) as recorder:
        recorded = recorder.asgi(app)
        asyncio.run(ask(recorded, {**HTTP, "left": 59}))
    [(order, count)] = shop.traces().items()
    assert (order, count == 60) == ("a", sample == 1)


def test_fastapi_with_middleware_a_recorded_mount_and_a_stream(shop, calls, recorder):
    fastapi = pytest.importorskip("fastapi")
    app, inner = fastapi.FastAPI(), fastapi.FastAPI()

    @app.middleware("http")
    async def audit(request, call_next):
        calls["c"]()
        return await call_next(request)

    @inner.get("/")
    def stream():
        return fastapi.responses.StreamingResponse(str(calls[name]()) for name in "ab")

    app.mount("/", recorder.asgi(inner))
    app.add_middleware(recorder.asgi)
    assert recorder.asgi(app).routes is app.routes
    sent = asyncio.run(ask(app, {**HTTP, "asgi": {"spec_version": "2.4"}}))
    assert b"".join(message.get("body", b"") for message in sent) == b"11"
    recorder.stop()
    assert [("".join(sorted(order)), failed) for order, failed in shop.outcomes()] == [
        ("abc", False)
    ]


@pytest.mark.parametrize(
    ("status", "error", "failed"),
    [("200 OK", None, False), ("503 Busy", None, True), ("200 OK", KeyError, True)],
)
def test_a_wsgi_request_lasts_until_its_body_is_closed(
    shop, calls, recorder, status, error, failed
):
    class Body:
        def __init__(self, environ, start_response):
            calls["a"]()
            self.start_response = start_response

        def __iter__(self):
            self.start_response(status, [("Content-Type", "text/plain")])
            yield b"%d" % calls["b"]()
            if error:
                raise error

        def close(self):
            calls["c"]()

    assert fetch(validator(recorder.wsgi(Body))) == fetch(Body)
    recorder.stop()
    assert shop.outcomes() == {("abc", failed): 1}


class Chunks(list):
    pass


@pytest.mark.parametrize("kind", [list, Chunks, iter, lambda _: FileWrapper(io.BytesIO(b"x"))])
def test_the_server_sends_each_kind_of_body_as_it_would_have(shop, calls, recorder, kind):
    def app(environ, start_response):
        start_response("200 OK", [])
        return kind([b"%d" % calls["a"]()])

    assert fetch(recorder.wsgi(app)) == fetch(app)
    environ = {"wsgi.file_wrapper": FileWrapper}
    body = recorder.wsgi(app)(environ, lambda *_: None)
    assert isinstance(body, FileWrapper) == isinstance(kind([]), FileWrapper)
    recorder.stop()  # with that body never closed
    assert shop.outcomes() == {("a", False): 2}


def test_streams_that_take_turns_in_one_thread_stay_apart(shop, calls, recorder):
    def app(environ, start_response):
        return (b"%d" % calls[environ["name"]]() for _ in range(2))

    bodies = [recorder.wsgi(app)({"name": name}, None) for name in "ab"]
    for _ in zip(*bodies, strict=True):
        calls["c"]()
    for body in bodies:
        body.close()
    recorder.stop()
    assert shop.traces() == {"aa": 1, "bb": 1}


def test_flask_errors_are_failures_even_outside_the_components(shop, calls, recorder):
    flask = pytest.importorskip("flask")
    app = flask.Flask("site")
    app.get("/<names>")(lambda names: str([calls[name]() for name in names]))
    app.wsgi_app = recorder.wsgi(app.wsgi_app)
    answers = [fetch(app, PATH_INFO=path)[8:11] for path in ("/ab", "/az", "/z", "/no/such")]
    assert answers == [b"200", b"500", b"500", b"404"]
    recorder.stop()
    assert shop.outcomes() == {("ab", False): 1, ("a", True): 1, ("", True): 1}


def plain_app(environ, start_response):
    start_response("200 OK", [])
    yield b"served"


@pytest.mark.parametrize("options", [{"source": "shpo"}, {"config": "missing.toml"}])
def test_a_recorder_that_cannot_start_costs_one_line(shop, capsys, options):
    assert fetch(Recorder("usage.cbre", **options).wsgi(plain_app)) == fetch(plain_app)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("cbre: nothing is recorded: ")


@pytest.mark.parametrize("method", ["new_buffer", "record_into"])
def test_a_tracer_that_breaks_drops_the_request_and_serves_it(
    shop, recorder, monkeypatch, capsys, method
):
    app = recorder.wsgi(plain_app)
    with monkeypatch.context() as patch:
        patch.setattr(recorder._channel.tracer, method, None)
        assert fetch(app) == fetch(app) == fetch(plain_app)
    recorder.stop()
    assert (shop.dropped(), len(capsys.readouterr().err.splitlines())) == (2, 1)
