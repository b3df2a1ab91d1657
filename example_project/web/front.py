"""A WSGI application, with no framework: /search?q=tea, /product/mug, and JSON posted to /api."""

import json
from urllib.parse import parse_qs

from shop import api, catalogue, tax


def application(environ, start_response):
    path = environ["PATH_INFO"]
    if path == "/search":
        answer = search(environ["QUERY_STRING"])
    elif path == "/api":
        answer = order(environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0)))
    elif path.startswith("/product/"):
        answer = product(path.removeprefix("/product/"))
    else:
        answer = {"error": "no such page"}
    status = "400 Bad Request" if "error" in answer else "200 OK"
    start_response(status, [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]


def search(query):
    return api.handle({"action": "browse", "text": " ".join(parse_qs(query).get("q", []))})


def order(body):
    try:
        request = json.loads(body)
    except ValueError:
        return {"error": "the body is not JSON"}
    return api.handle(request)


def product(sku):
    # The known bug: an old link to a product that is no longer sold ends in a server error.
    item = catalogue.lookup(sku)
    return {"name": item.name, "cents": tax.with_tax(item.cents, item.category, "DE")}
