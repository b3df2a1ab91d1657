import json
from io import BytesIO

import pytest
from web.front import application


@pytest.fixture
def visit():
    """Gives the status and the JSON of the answer to one request."""

    def visit(address, body=b""):
        path, _, query = address.partition("?")
        environ = {"PATH_INFO": path, "QUERY_STRING": query, "CONTENT_LENGTH": str(len(body))}
        statuses = []
        [answer] = application(
            {**environ, "wsgi.input": BytesIO(body)}, lambda status, _: statuses.append(status)
        )
        return int(statuses[0][:3]), json.loads(answer)

    return visit
