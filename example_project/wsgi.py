"""What a server loads, as in `gunicorn wsgi:application`. The tests import web.front instead."""

from web import front

from pytest_cbre import Recorder

application = Recorder("web.cbre", config="web.toml").wsgi(front.application)
