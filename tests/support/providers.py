"""LINE, Slack and a plain webhook, each holding to its published limits."""

import re
from collections import defaultdict
from uuid import UUID

from tests.support.web import WebServer

LINE_TOKEN = "line/Secret+Token/0123456789=="
SLACK_SECRET = "SlackSecret0123456789abc"
SLACK_BOT_TOKEN = "xoxb-1234-5678-BotSecret0123456789"


def line_id(number, kind="U"):
    return f"{kind}{number:032x}"


def slack_path(number=0):
    return f"T0000000{number}/B0000000{number}/{SLACK_SECRET}"


class Line(WebServer):
    def __init__(self):
        self.texts = defaultdict(list)
        self.unknown_ids, self.quota_is_spent, self.token = set(), False, LINE_TOKEN
        self._keys = set()
        super().__init__()

    def titles(self, recipient):
        return [text.partition("\n")[0] for text in self.texts[recipient]]

    def serve(self, request):
        if request.headers["Authorization"] != f"Bearer {self.token}":
            return 401, {"message": f"Authentication failed: {request.headers['Authorization']}"}
        key, to = request.headers["X-Line-Retry-Key"], request.json["to"]
        texts = [message["text"] for message in request.json["messages"]]
        if key and UUID(key) in self._keys:
            return 409, {"message": "The retry key is already accepted"}
        if request.path == "/v2/bot/message/multicast":
            addressable = len(to) <= 500 and all(re.fullmatch("U[0-9a-f]{32}", it) for it in to)
        else:
            to, addressable = [to], request.path == "/v2/bot/message/push" and isinstance(to, str)
        fits = len(texts) <= 5 and all(0 < len(it.encode("utf-16-le")) <= 10_000 for it in texts)
        if not (addressable and fits) or self.unknown_ids.intersection(to):
            return 400, {"message": "The request body has 1 error(s)"}
        if self.quota_is_spent:
            return 429, {"message": "You have reached your monthly limit."}
        self._keys |= {UUID(key)} if key else set()
        for recipient in to:
            self.texts[recipient] += texts
        return 200, {}


class Slack(WebServer):
    def __init__(self):
        self.posts = defaultdict(list)
        self.rate_limited = 0
        self._last = {}
        super().__init__()

    def titles(self, target=None):
        return [post["text"] for post in self.posts[target or slack_path()]]

    def serve(self, request):
        by_bot = request.path == "/api/chat.postMessage"
        target = request.json["channel"] if by_bot else request.path.removeprefix("/services/")
        if by_bot and request.headers["Authorization"] != f"Bearer {SLACK_BOT_TOKEN}":
            return 200, {"ok": False, "error": "invalid_auth"}
        if not by_bot and not target.endswith(SLACK_SECRET):
            return 404, b"no_service"
        if not request.json.get("text"):
            return 400, b"no_text"
        if request.at - self._last.get(target, -1) < 1:
            self.rate_limited += 1
            return 429, b"rate_limited", {"Retry-After": 1}
        self._last[target] = request.at
        self.posts[target].append(request.json)
        return 200, {"ok": True} if by_bot else b"ok"


class Webhook(WebServer):
    """For apprise's stock json:// plugin."""

    def __init__(self):
        self.posts = defaultdict(list)
        super().__init__()

    def to(self, name="site"):
        return f"json://{self.address}/{name}"

    def titles(self, name="site"):
        return [post["title"] for post in self.posts[name]]

    def bodies(self, name="site"):
        return [post["message"] for post in self.posts[name]]

    def serve(self, request):
        self.posts[request.path.strip("/")].append(request.json)
        return (200,)
