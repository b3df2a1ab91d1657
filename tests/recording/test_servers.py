"""Real servers, on a loopback port of their own choosing."""

import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs signals")

ASGI = """
    import asyncio, os, sys
    from shop import a, b

    async def application(scope, receive, send):
        if scope["type"] != "http":
            raise NotImplementedError
        a.f()
        while (await receive()).get("more_body"):
            pass
        if scope["path"] == "/broken":
            raise KeyError
        await send({"type": "http.response.start", "status": 200})
        await send({"type": "http.response.body", "body": b"%d" % os.getpid()})
        await asyncio.sleep(0.3 if scope["path"] == "/linger" else 0)
        b.f()

    print("loaded", file=sys.stderr, flush=True)
"""
WSGI = """
    import sys
    from shop import a, b

    def application(environ, start_response):
        a.f()
        if environ["PATH_INFO"] == "/broken":
            start_response("500 Broken", [])
            return
        start_response("200 OK", [])
        yield b"%d" % b.f()

    print("loaded", file=sys.stderr, flush=True)
"""
DJANGO = {
    "manage.py": """
        import os
        from django.core.management import execute_from_command_line
        os.environ["DJANGO_SETTINGS_MODULE"] = "settings"
        execute_from_command_line()
    """,
    "settings.py": """
        ROOT_URLCONF, SECRET_KEY, ALLOWED_HOSTS = "urls", "for a test", ["127.0.0.1"]
        WSGI_APPLICATION = "web.application"
    """,
    "urls.py": """
        from django.http import HttpResponse
        from django.urls import re_path
        from shop import a, b

        def view(request):
            a.f()
            if request.path == "/broken":
                raise KeyError
            return HttpResponse(b.f())

        urlpatterns = [re_path("", view)]
    """,
    "web.py": """
    import sys
    from django.core.wsgi import get_wsgi_application
    application = get_wsgi_application()
    print("loaded", file=sys.stderr, flush=True)
""",
}
ONE_LINE = """
    import pytest_cbre
    application = pytest_cbre.Recorder("usage.cbre", source="shop").{}(application)
"""
RECORD = "-m pytest_cbre record -o usage.cbre --source shop --demand"
UVICORN = "-m uvicorn web:application --host 127.0.0.1 --port 0 --no-access-log"
GUNICORN = "-m gunicorn web:application --bind 127.0.0.1:0"
RUNSERVER = "manage.py runserver 127.0.0.1:0"


class Server:
    def __init__(self, process, log):
        self.process, self.log = process, log

    def wait_for(self, pattern, times=1):
        deadline = time.monotonic() + 60
        while len(found := re.findall(pattern, self.log.read_text())) < times:
            assert self.process.poll() is None, self.log.read_text()
            assert time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.02)
        return found[-1]

    def connect(self):
        port = int(self.wait_for(r"http://127\.0\.0\.1:([1-9]\d*)"))
        return closing(HTTPConnection("127.0.0.1", port, timeout=60))

    def ask(self, *paths, body=None):
        """The statuses of requests on one connection."""
        statuses = []
        with self.connect() as connection:
            for path in paths:
                connection.request("POST" if body else "GET", path, body)
                response = connection.getresponse()
                response.read()
                statuses.append(response.status)
        return statuses

    def ask_without_waiting(self, paths):
        """How many got a 200, of requests that are all sent at once on one connection."""
        requests = "".join(f"GET {path} HTTP/1.1\r\nHost: x\r\n\r\n" for path in paths)
        with self.connect() as connection:
            connection.send(requests.encode())
            received = b""
            while received.count(b"\r\n0\r\n\r\n") < len(paths):  # the end of a chunked body
                more = connection.sock.recv(2**16)
                assert more
                received += more
        return received.count(b"HTTP/1.1 200 ")

    def ask_twenty(self):
        with ThreadPoolExecutor(4) as pool:
            statuses = list(pool.map(self.ask, ["/"] * 18 + ["/broken"] * 2))
        assert statuses == [[200]] * 18 + [[500]] * 2

    def terminate(self):
        self.process.terminate()
        return self.process.wait(60)


TWENTY = {("ab", False): 18, ("a", True): 2}


@contextmanager
def serving(shop, command, workers=1):
    pytest.importorskip(re.search("uvicorn|gunicorn|$", command)[0] or "django")
    log = shop.root / "server.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-u", *command.split()],
            stdout=output,
            stderr=output,
            env={**os.environ, "HOME": str(shop.root), "XDG_RUNTIME_DIR": str(shop.root)},
            start_new_session=True,
        )
    try:
        server = Server(process, log)
        server.wait_for("loaded", workers)
        yield server
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    assert "cbre" not in re.sub(r"File .*|.*_cbre_.*", "", log.read_text())


def serving_asgi(shop, way, options="", workers=1):
    shop.write({"web.py": ASGI + ONE_LINE.format("asgi") * (way == "line")})
    command = f"{RECORD} web:application " * (way == "command") + f"{UVICORN} {options}"
    return serving(shop, command, workers)


@pytest.mark.parametrize("way", ["line", "command"])
def test_uvicorn_keeps_requests_apart_and_ends_by_its_signal(shop, way):
    with serving_asgi(shop, way) as server:
        server.ask_twenty()
        # Big bodies make each request's task inherit the context of the one before.
        assert server.ask(*["/linger"] * 10, body=b"x" * 300_000) == [200] * 10
        assert server.terminate() in (0, -signal.SIGTERM)
    assert shop.outcomes() == {**TWENTY, ("ab", False): 28}


@pytest.mark.parametrize(("way", "requests"), [("line", 10_000), ("command", 100)])
def test_two_uvicorn_workers_lose_no_request_to_a_sigterm(shop, way, requests):
    with serving_asgi(shop, way, "--workers 2", workers=2) as server:
        server.wait_for("startup complete", 2)
        # The last of each connection is still under way when the signal comes.
        paths = ["/"] * (requests // 50 - 1) + ["/linger"]
        with ThreadPoolExecutor(50) as pool:
            answered = sum(pool.map(server.ask_without_waiting, [paths] * 50))
        server.terminate()
    assert answered == requests
    assert shop.outcomes() == {("ab", False): requests}


@pytest.mark.parametrize("way", ["line", "command"])
def test_a_reloaded_worker_records_the_changed_code(shop, way):
    with serving_asgi(shop, way, "--reload --reload-delay 0.05") as server:
        server.wait_for("startup complete")
        server.ask_twenty()
        time.sleep(0.2)  # the reloader must have seen the file once
        shop.write({"shop/b.py": "from shop import c\n\n\ndef f():\n    return c.f()"})
        server.wait_for("startup complete", 2)
        assert server.ask("/") == [200]
        server.terminate()
    assert shop.outcomes() == {**TWENTY, ("abc", False): 1}


@pytest.mark.parametrize(
    ("way", "options"),
    [("line", "--workers 2"), ("line", "--threads 4 --preload"), ("command", "--threads 4")],
)
def test_gunicorn(shop, way, options):
    shop.write({"web.py": WSGI + ONE_LINE.format("wsgi") * (way == "line")})
    command = f"{RECORD} web:application " * (way == "command") + f"{GUNICORN} {options}"
    with serving(shop, command, workers=1 + ("--workers" in options)) as server:
        server.ask_twenty()
        assert server.terminate() == 0
    assert shop.outcomes() == TWENTY


@pytest.mark.parametrize(
    ("way", "options"), [("line", ""), ("line", "--noreload"), ("command", "")]
)
def test_djangos_runserver(shop, way, options):
    shop.write({**DJANGO, "web.py": DJANGO["web.py"] + ONE_LINE.format("wsgi") * (way == "line")})
    command = f"{RECORD} urls:view " * (way == "command") + f"{RUNSERVER} {options}"
    with serving(shop, command) as server:
        server.ask_twenty()
        server.terminate()
    assert shop.outcomes() == TWENTY
