"""The lines that docs/recording.md gives for each framework, run as they stand there."""

import os
import re
from importlib.util import find_spec
from pathlib import Path
from textwrap import dedent

import pytest

from pytest_cbre.evidence.store import read_runs

PAGE = (Path(__file__).parents[2] / "docs/recording.md").read_text("utf-8")
START = """
import asyncio, io, os, pytest_cbre
from wsgiref.util import setup_testing_defaults
from shop import a, b

recorder = pytest_cbre.Recorder("usage.cbre", source="shop")

def call_wsgi(app):
    for path in ("/1", "/0"):
        setup_testing_defaults(environ := {"PATH_INFO": path})
        body = app(environ, lambda status, *_: print(status[:3]))
        list(body), body.close()

def call_asgi(app):
    async def send(message):
        if "status" in message:
            print(message["status"])

    async def call(path):
        (incoming := asyncio.Queue()).put_nowait({"type": "http.request"})
        scope = {"type": "http", "method": "GET", "path": path, "query_string": b"", "headers": []}
        try:
            await app(scope, incoming.get, send)
        except ZeroDivisionError:
            pass

    for path in ("/1", "/0"):
        asyncio.run(call(path))

def work(number):
    return str(a.f() + b.f(number))
"""
FASTAPI = """
    import fastapi
    app = fastapi.FastAPI()

    @app.get("/{number}")
    def view(number: int):
        return work(number)
"""
FLASK = """
    from flask import Flask, got_request_exception
    app = Flask("site")
    app.get("/<int:number>")(work)
"""
DJANGO = """
    from django.conf import settings
    from django.core.asgi import get_asgi_application
    from django.core.signals import got_request_exception
    from django.core.wsgi import get_wsgi_application
    from django.http import HttpResponse
    from django.urls import path
    settings.configure(ROOT_URLCONF="__main__", SECRET_KEY="for a test", ALLOWED_HOSTS=["*"])
    urlpatterns = [path("<int:number>", lambda request, number: HttpResponse(work(number)))]
"""
CELERY = """
    app.conf.update(broker_url="memory://", broker_transport_options={"polling_interval": 0.01})
    task = app.task(work, name="work")
    task.delay(1), task.delay(0)

    @celery.signals.task_failure.connect
    def leave(worker=os.getpid(), **details):
        os.kill(worker, 15)

    app.worker_main(["--quiet", "worker", "--concurrency=1", "--without-mingle"])
"""


def recipe(words):
    """The one block, or piece of code in a table, that holds these words."""
    pieces = re.findall(r"^```py\n(.*?)^```|`([^`\n]+)`", PAGE, re.M | re.S)
    [found] = [block or line for block, line in pieces if words in block + line]
    return found


def run(shop, *parts):
    """What it prints. Of its two demands, one must have failed, and in shop.b."""
    shop.write({"shop/b.py": "def f(number):\n    return 1 / number"})
    (shop.root / "run.py").write_text("\n".join(map(dedent, [START, *parts])))
    result = shop.python("-W", "ignore", "run.py")
    assert shop.outcomes() == {("ab", False): 1, ("ab", True): 1}, result.stderr
    [recording] = read_runs(shop.root / "usage.cbre")
    [failure] = [demand for demand in recording.demands if demand.failed_in_use]
    assert failure.raised_in == recording.components.index("shop.b")
    return result.stdout.split()


@pytest.mark.parametrize(
    ("framework", "app", "lines", "call"),
    [
        ("fastapi", FASTAPI, ["recorder.asgi(app)"], "call_asgi(app)"),
        ("fastapi", FASTAPI, ["add_middleware"], "call_asgi(app)"),
        ("flask", FLASK, ["app.wsgi_app =", "note_failure"], "call_wsgi(app)"),
        ("django", DJANGO, ["get_wsgi_application", "note_failure"], "call_wsgi(application)"),
        ("django", DJANGO, ["get_asgi_application", "note_failure"], "call_asgi(application)"),
    ],
    ids=["fastapi", "fastapi-middleware", "flask", "django-wsgi", "django-asgi"],
)
def test_a_web_framework(shop, framework, app, lines, call):
    needs(framework)
    assert run(shop, app, *map(recipe, lines), call) == ["200", "500"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals")
def test_a_celery_worker(shop):
    needs("celery")
    run(shop, recipe("RecordedTask"), CELERY)


def needs(package):
    if find_spec(package) is None:  # importing it here too would double the test's time
        pytest.skip(f"needs {package}")
