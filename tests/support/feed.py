"""JMA's two Atom feeds and the telegrams behind them."""

import gzip
from collections import defaultdict, deque
from datetime import UTC, datetime
from hashlib import sha256

from tests.support.web import WebServer


class Feed(WebServer):
    """`updated` follows the clock until it is set. `failures` holds statuses by link."""

    def __init__(self):
        self.short, self.long, self.failures = [], [], defaultdict(deque)
        self.updated = self.long_updated = None
        self._files = {}
        super().__init__()
        self.folder = f"{self.url}/feed"

    def publish(self, data, *, product="VXKO55", area="130000", feeds=("short", "long")):
        number = len(self._files)
        link = f"{self.url}/data/{number:014}_0_{product}_{area}.xml"
        self._files[link] = data
        for feed in feeds:
            getattr(self, feed).append((link, datetime.now(UTC)))
        return link

    def downloads(self):
        return [self.url + it.path for it in self.requests if it.path.startswith("/data/")]

    def polls(self, name="extra.xml"):
        return [request for request in self.requests if request.path == f"/feed/{name}"]

    def serve(self, request):
        link = self.url + request.path
        if self.failures[link]:
            return (self.failures[link].popleft(),)
        if link in self._files:
            return 200, self._files[link]
        if request.path == "/feed/extra.xml":
            body = _atom(self.short, self.updated)
        elif request.path == "/feed/extra_l.xml":
            body = _atom(self.long, self.long_updated or self.updated)
        else:
            return (404,)
        tag = f'"{sha256(body).hexdigest()}"'
        if request.headers["If-None-Match"] == tag:
            return (304,)
        return 200, gzip.compress(body), {"ETag": tag, "Content-Encoding": "gzip"}


def _atom(entries, updated):
    listed = "".join(
        f"""<entry><title>{"指定河川洪水予報" if "_VXKO" in link else "その他"}</title>
        <updated>{at.isoformat()}</updated><link href="{link}"/></entry>"""
        for link, at in entries
    )
    return f"""<feed xmlns="http://www.w3.org/2005/Atom">
        <updated>{(updated or datetime.now(UTC)).isoformat()}</updated>{listed}</feed>""".encode()
