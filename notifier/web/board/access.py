"""Who may see the board: this machine alone, or with a password whoever has signed in."""

import hmac
import secrets
from datetime import timedelta
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import Request, Response, abort

from notifier.store.board import BoardStore

MOST_ATTEMPTS = 5
COOKIE = "notifier-board"
_PROXY_HEADERS = (
    "forwarded",
    "x-forwarded-",
    "via",
    "x-real-ip",
    "x-client-ip",
    "true-client-ip",
    "cf-connecting-ip",
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Visit:
    """One request's rights. A browser is known by a random cookie, of which we keep only a hash."""

    def __init__(self, request: Request, password: str | None, store: BoardStore) -> None:
        self._request, self._password, self._store = request, password, store
        self._cookie = request.cookies.get(COOKIE) or secrets.token_urlsafe(32)

    @property
    def has_password(self) -> bool:
        return self._password is not None

    @property
    def form_token(self) -> str:
        return self._hmac("form", self._cookie)

    def check_origin(self) -> None:
        """Refuses a remote visitor if there is no password, and a form from another site."""
        request = self._request
        if not self.has_password and not _is_local(request):
            abort(403, "local_only")
        if request.method == "POST":
            is_ours = request.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none")
            if not (is_ours and _same(request.form.get("token", ""), self.form_token)):
                abort(403, "old_form")

    def is_admitted(self) -> bool:
        if not self.has_password or self._store.has_session(self._session):
            return True
        given = self._request.authorization
        # A proxy in front may have a login of its own, which is no attempt at ours.
        is_for_data = self._request.endpoint == "data"
        return bool(is_for_data and given and self._is_right(given.password or given.token or ""))

    def sign_in(self, password: str) -> bool:
        if is_right := self._is_right(password):
            self._cookie = secrets.token_urlsafe(32)  # Not one that somebody else has planted.
            self._store.open_session(self._session)
        return is_right

    def sign_out(self) -> None:
        self._store.close_session(self._session)

    def add_headers(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        if self._request.endpoint != "static":
            response.headers["Cache-Control"] = "no-store"
            if self._cookie != self._request.cookies.get(COOKIE):
                response.set_cookie(
                    COOKIE,
                    self._cookie,
                    max_age=timedelta(days=400),
                    secure=self._request.headers.get("X-Forwarded-Proto") == "https",
                    httponly=True,
                    samesite="Lax",
                )
        return response

    @property
    def _session(self) -> str:
        """The session's id. It depends on the password, so changing that signs everyone out."""
        return self._hmac("session", self._cookie, self._password or "")

    def _is_right(self, given: str) -> bool:
        return self._password is not None and self.check_password(self._password, given)

    def check_password(self, password: str, given: str) -> bool:
        """Checks an attempt at a password, and refuses an address that has made too many."""
        peer = self._request.remote_addr or ""
        # Counted first, or guesses sent all at once would all be tried.
        if self._store.count_attempts(peer, 1) > MOST_ATTEMPTS:
            abort(429, "too_many_attempts")
        if is_right := _same(given, password):
            self._store.count_attempts(peer, -1)
        return is_right

    @staticmethod
    def _hmac(purpose: str, cookie: str, secret: str = "") -> str:
        return hmac.new(cookie.encode(), f"{purpose}:{secret}".encode(), "sha256").hexdigest()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def _is_local(request: Request) -> bool:
    """Whether the request is from this machine. Any web page can point a Host at 127.0.0.1."""
    if any(name.lower().startswith(_PROXY_HEADERS) for name, _ in request.headers):
        return False
    try:
        host = urlsplit(f"//{request.headers.get('Host', '')}").hostname or ""
        addresses = [request.remote_addr or "", "127.0.0.1" if host == "localhost" else host]
        return all(ip_address(each).is_loopback for each in addresses)
    except ValueError:
        return False
