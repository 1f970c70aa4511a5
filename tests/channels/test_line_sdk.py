"""LINE's own library judges our requests, and the events with which the other tests play LINE."""

import json
from base64 import b64encode
from hmac import digest

import pytest
from werkzeug.exceptions import HTTPException

from notifier.channels.transport import Ask
from notifier.web.public.line_events import read_events
from tests.support.providers import LINE_TOKEN, line_id
from tests.support.sending import channel, send, warning
from tests.support.site import NOWHERE

URL, USER, GROUP = f"line://{LINE_TOKEN}", line_id(1), line_id(2, "C")


pytestmark = pytest.mark.xdist_group("line-sdk")


@pytest.fixture
def sdk():
    """LINE's library takes over a second to import, so only one process does."""
    import linebot.v3.messaging

    return linebot.v3


def signed(body, secret="secret"):
    return b64encode(digest(secret.encode(), body, "sha256")).decode()


def as_read_by(model, request):
    """The library drops a field that it does not know, and refuses a wrong one."""
    read = model.from_dict(request).to_dict()
    read.pop("notificationDisabled", None)
    return read


@pytest.mark.parametrize(
    ("to", "model"), [(USER, "MulticastRequest"), (GROUP, "PushMessageRequest")]
)
def test_a_message_with_buttons_is_what_the_library_would_send(sdk, site, line, to, model):
    site.set(public_url=NOWHERE, line_channel_secret="secret")
    send(URL, warning(to, ask=Ask("q1")))
    [request] = (each.json for each in line.sends)
    assert [each["type"] for each in request["messages"]] == ["text", "template"]
    assert as_read_by(getattr(sdk.messaging, model), request) == request


def test_a_reply_is_what_the_library_would_send(sdk, line):
    channel(URL).reply(line.reply_token(), "受け付けました")
    request = line.requests[0].json
    assert as_read_by(sdk.messaging.ReplyMessageRequest, request) == request


def test_a_tap_and_its_signature_are_read_as_the_library_reads_them(sdk, night):
    event = night.line_event("postback", GROUP, USER, replyToken="t", postback={"data": "ok:q1"})
    body = json.dumps({"destination": USER, "events": [event]}, ensure_ascii=False).encode()
    [theirs] = sdk.WebhookParser("secret").parse(body.decode(), signed(body))
    [ours] = read_events(body, signed(body), "secret")
    assert (ours.chat, ours.member) == (theirs.source.group_id, theirs.source.user_id)
    assert (ours.button, ours.id) == (theirs.postback.data, theirs.webhook_event_id)
    for wrong in (signed(body, "other"), signed(body + b" "), ""):
        assert not sdk.SignatureValidator("secret").validate(body.decode(), wrong)
        with pytest.raises(HTTPException):
            list(read_events(body, wrong, "secret"))
