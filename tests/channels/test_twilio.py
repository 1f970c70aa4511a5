from dataclasses import replace

import pytest
from lxml import etree
from twilio.request_validator import RequestValidator
from twilio.twiml.voice_response import VoiceResponse

from notifier.base.errors import InputError
from notifier.channels.transport import Ask
from notifier.channels.twilio.twiml import spoken_twiml
from tests.support.sending import LINK, STEP, again, channel, send, warning
from tests.support.site import subscriber
from tests.support.twilio import (
    ACCOUNT,
    AUTH_TOKEN,
    CALL_URL,
    OWN_NUMBER,
    SENDERS,
    SMS_URL,
    Twilio,
    signature,
    spoken,
)
from tests.support.web import LOSE_REPLY, WEB_FILTER, WebServer

NIGHT = "+819012345678"


@pytest.fixture
def twilio(site):
    return Twilio.at(site, redials=True)


@pytest.fixture
def follow(later):
    """Delivers until the end, as the outbox does. Returns that, and the seconds that it took."""

    def follow(request, url=CALL_URL):
        seconds = 0
        while (outcome := send(url, request)).verdict in ("pending", "retry"):
            request, seconds = again(request, outcome), seconds + outcome.retry_after
            later(seconds=outcome.retry_after)
            assert seconds < 1200
        return outcome, seconds

    return follow


@pytest.mark.parametrize(
    ("written", "dialled"),
    [
        *((each, NIGHT) for each in ("090-1234-5678", "09012345678", "０９０ー１２３４－５６７８")),
        *((each, NIGHT) for each in ("+81 90 1234 5678", "+81 (0)90-1234-5678", "819012345678")),
        ("03(3430)1111", "+81334301111"),
        ("+1 500 555 0006", "+15005550006"),
    ],
)
@pytest.mark.parametrize("url", [SMS_URL, CALL_URL])
def test_numbers_as_people_write_them(site, url, written, dialled):
    assert channel(url).recipients(written) == (dialled,)


@pytest.mark.parametrize(
    "written", ["090-1234", "9012345678", "090-1234-56789", "119", "03-3430-1111 内線2", "+", None]
)
def test_what_is_no_number_is_refused(site, written):
    with pytest.raises(InputError):
        channel(CALL_URL).recipients(written)


def test_numbers_in_the_url_are_read_alike(twilio, follow):
    url = f"twilio://{ACCOUNT}:{AUTH_TOKEN}@050-1234-5678/090-1234-5678?to=080-1234-5678"
    assert channel(url).recipients(None) == (NIGHT, "+818012345678")
    assert follow(warning(NIGHT), url)[0].verdict == "accepted"


@pytest.mark.parametrize("to", [{"phone": "090-1234"}, f"{SMS_URL}/090-1234"])
def test_a_bad_number_is_refused_at_load(site, twilio, to):
    site.write_rules(subscriber("home", to))
    assert "'090-1234' is not a phone number" in site.run("check", status=1).output


def test_a_call_and_a_text_to_one_number_are_two_destinations(site):
    assert (channel(CALL_URL).provider, channel(SMS_URL).provider) == ("phone", "sms")


def test_a_text_is_the_short_form(twilio, follow):
    request = warning(NIGHT, ask=Ask("q1", LINK))
    assert follow(request, SMS_URL)[0].verdict == "accepted"
    [text] = twilio.texts[NIGHT]
    assert all(each in text for each in (request.message.title, STEP, LINK))
    assert len(text) <= 3 * 67
    assert channel(SMS_URL).remarks()


def test_whatsapp_keeps_its_prefix(twilio):
    [recipient] = channel(SMS_URL).recipients("w:090-1234-5678")
    send(SMS_URL, warning(recipient))
    assert twilio.requests[0].form["From"].startswith("whatsapp:+")
    assert list(twilio.texts) == [f"whatsapp:{NIGHT}"]


@pytest.mark.parametrize("url", [SMS_URL, CALL_URL])
def test_refusals_are_sorted_and_give_twilios_words(twilio, url):
    assert send(url.replace(AUTH_TOKEN, "wrong"), warning(NIGHT)).verdict == "blocked"
    assert send(url.replace("+8150", "+8170"), warning(NIGHT)).verdict == "blocked"
    twilio.script.append(WEB_FILTER)
    assert send(url, warning(NIGHT)).verdict == "retry"
    twilio.invalid_numbers = {NIGHT}
    outcome = send(url, warning(NIGHT))
    assert (outcome.verdict, "21211 The 'To' number" in outcome.cause) == ("failed", True)


def test_a_call_is_pending_until_it_is_picked_up(twilio):
    twilio.fate, request = "ringing", warning(NIGHT)
    request = again(request, send(CALL_URL, request))
    assert send(CALL_URL, request).verdict == "pending"
    [call] = twilio.calls
    call.pick_up()
    assert send(CALL_URL, request).verdict == "accepted"
    assert (call.script, call.action) == (
        "たまがわは、警戒レベル4相当です。 入所者を2階へ移動する",
        "",
    )


def test_the_third_call_may_be_the_one_that_is_taken(twilio, follow):
    twilio.fates[NIGHT].extend(["busy", "no-answer"])
    assert (follow(warning(NIGHT))[0].verdict, len(twilio.calls)) == ("accepted", 3)


def test_three_calls_that_nobody_takes_fail_within_four_minutes(twilio, follow):
    twilio.fate = "no-answer"
    outcome, waited = follow(warning(NIGHT))
    rung = [int(it.form["Timeout"]) for it in twilio.requests if "Timeout" in it.form]
    assert (outcome.verdict, len(rung)) == ("failed", 3)
    assert waited + sum(rung) <= 240


def test_a_call_that_is_stuck_in_twilios_queue_is_cancelled(twilio, later):
    twilio.fate, request = "queued", warning(NIGHT)
    request = again(request, send(CALL_URL, request))
    later(minutes=4)
    assert send(CALL_URL, request).verdict == "pending"
    assert twilio.calls[0].status == "canceled"


@pytest.mark.parametrize(
    "script",
    [[LOSE_REPLY], [LOSE_REPLY, LOSE_REPLY, 503], [502], [None, LOSE_REPLY, 500, WEB_FILTER]],
)
def test_a_lost_reply_rings_once(twilio, follow, later, script):
    follow(warning(NIGHT))  # An earlier call is not taken for the one in doubt.
    later(minutes=1)
    twilio.script.extend(script)
    assert (follow(warning(NIGHT))[0].verdict, len(twilio.calls)) == ("accepted", 2)


def test_a_call_that_was_dialled_perhaps_arrived_whatever_goes_wrong_next(twilio):
    twilio.script.append(429)
    refused = send(CALL_URL, warning(NIGHT))
    assert (refused.throttled, refused.perhaps_arrived) == (True, False)
    request = again(warning(NIGHT), send(CALL_URL, warning(NIGHT)))
    twilio.script.append(429)
    assert send(CALL_URL, request).perhaps_arrived


def test_a_key_is_posted_with_a_signature_that_we_can_check(site, twilio):
    listener = WebServer()
    site.callback(listener.close)
    ask = Ask("q1", LINK)
    send(CALL_URL, warning(NIGHT, ask=ask))
    [call] = twilio.calls
    assert (call.action, "1を" in call.script, "http" in call.script) == (ask.key_url, True, False)
    call.press("2", via=listener.url)
    [post], is_signed = listener.requests, channel(CALL_URL).is_signed
    signed = post.headers["X-Twilio-Signature"]
    assert is_signed(ask.key_url, post.form, signed)
    assert not is_signed(ask.key_url, post.form | {"Digits": "1"}, signed)
    assert not is_signed(ask.key_url + "x", post.form, signed)
    assert not is_signed(ask.key_url, post.form, "署名")
    assert is_signed("https://x.example:8443/a", {}, signature("https://x.example/a", {}))


@pytest.mark.parametrize(("language", "voice"), [("ja", "ja-JP"), ("en", "en-US")])
def test_any_script_stays_text_and_fits(twilio, language, voice):
    script = "<Dial>110</Dial>\x0b" + "&" * 5000
    send(CALL_URL, warning(NIGHT, ask=Ask("q1", LINK), spoken=script, language=language))
    says = list(etree.fromstring(twilio.calls[0].twiml).iter("Say"))
    assert {(say.get("language"), len(say)) for say in says} == {(voice, 0)}
    assert says[0].text.startswith("<Dial>110</Dial> &&")
    assert spoken(spoken_twiml("a<b", language)) == "a<b"


def test_a_message_with_no_script_is_read_from_its_short_form(twilio):
    send(CALL_URL, warning(NIGHT, spoken=""))
    assert "入所者を2階へ移動する" in twilio.calls[0].script


def refusal(code, status=400):
    return status, {"code": code, "message": "Refused", "status": status}


@pytest.mark.parametrize(
    ("fates", "verdict", "texts"),
    [
        ([], "accepted", 1),
        ([("undelivered", 30007)], "failed", 1),  # The carrier's filter.
        ([("failed", 30006)], "failed", 1),  # A landline.
        ([("sent", None)], "failed", 1),  # No receipt ever comes.
        ([("undelivered", 30003)], "accepted", 2),  # The phone was off.
        ([("undelivered", 30003)] * 3, "failed", 3),
        ([("queued", None)], "accepted", 2),
        ([("failed", 30036)] * 4, "accepted", 5),  # They expired in Twilio's queue.
        ([("failed", 30002)], "blocked", 1),
    ],
)
def test_a_text_counts_only_when_the_carrier_has_delivered_it(
    twilio, follow, fates, verdict, texts
):
    twilio.text_fates.extend(fates)
    outcome, _ = follow(warning(NIGHT), SMS_URL)
    assert (outcome.verdict, len(twilio.texts[NIGHT])) == (verdict, texts)
    assert int(twilio.requests[0].form["ValidityPeriod"]) <= 300


@pytest.mark.parametrize("answer", [refusal(20404, 404), 500, 429, LOSE_REPLY, WEB_FILTER])
@pytest.mark.parametrize("url", [SMS_URL, CALL_URL])
def test_a_poll_that_fails_is_made_again_and_repeats_nothing(twilio, follow, url, answer):
    twilio.script.extend([None, answer])
    assert follow(warning(NIGHT), url)[0].verdict == "accepted"
    assert len(twilio.calls) + len(twilio.texts[NIGHT]) == 1


def test_one_texts_receipt_does_not_stand_for_other_words(twilio, follow):
    outcome = send(SMS_URL, warning(NIGHT))
    follow(again(replace(warning(NIGHT, title="終了"), key="other"), outcome), SMS_URL)
    assert twilio.texts[NIGHT][1].startswith("終了")


@pytest.mark.parametrize(
    ("answer", "number", "verdict"),
    [
        (refusal(10004), NIGHT, "retry"),
        (refusal(10004, 403), NIGHT, "retry"),
        (refusal(21611), NIGHT, "retry"),
        (refusal(10002), NIGHT, "blocked"),
        *((refusal(code), NIGHT, "blocked") for code in (21215, 21408)),
        *((refusal(code), "+15005550006", "failed") for code in (21215, 21408)),
        (refusal(21610), NIGHT, "failed"),
    ],
)
@pytest.mark.parametrize("url", [SMS_URL, CALL_URL])
def test_twilios_code_says_more_than_the_status(twilio, url, answer, number, verdict):
    twilio.script.append(answer)
    assert send(url, warning(number)).verdict == verdict


@pytest.mark.parametrize(
    ("sender", "field"), [(SENDERS[0], "From"), (SENDERS[1], "MessagingServiceSid")]
)
def test_a_text_may_come_from_a_name_or_a_service_and_a_call_may_not(twilio, follow, sender, field):
    assert follow(warning(NIGHT), SMS_URL.replace(OWN_NUMBER, sender))[0].verdict == "accepted"
    assert twilio.requests[0].form[field] == sender
    assert "not a name" in channel(CALL_URL.replace(OWN_NUMBER, sender)).cause


@pytest.mark.parametrize("fates", [[], ["completed", "no-answer", "busy"]])
def test_a_call_that_asks_and_brings_no_key_is_dialled_three_times(twilio, follow, fates):
    twilio.fates[NIGHT].extend(fates)
    outcome, _ = follow(warning(NIGHT, ask=Ask("q1", LINK, insists=True)))
    assert (outcome.verdict, len(twilio.calls)) == ("accepted", 3)


def test_a_call_of_an_earlier_release_is_followed(twilio):
    token = send(CALL_URL, warning(NIGHT)).resume_token
    request = replace(warning(), recipients={NIGHT: "/".join(token.split("/")[:3])})
    assert (send(CALL_URL, request).verdict, len(twilio.calls)) == ("accepted", 1)


def test_a_call_takes_no_key_that_could_not_reach_a_private_address(site, twilio, follow):
    site.set(public_url="http://192.168.1.20:9471")
    follow(warning(NIGHT, ask=Ask("q1", LINK, insists=True)))
    [call] = twilio.calls
    assert (call.action, "1を" in call.script) == ("", False)


def test_a_long_script_is_heard_whole_and_twice(twilio):
    script = "".join(f"{number}番目の棟の入所者を二階へ移動する。" for number in range(40))
    send(CALL_URL, warning(NIGHT, ask=Ask("q1", LINK), spoken=script))
    [call] = twilio.calls
    assert (call.script.count(script), call.script.count("1を")) == (2, 2)


@pytest.mark.parametrize(
    "given", ["https://x.example", "https://x.example:8443", "http://x.example"]
)
@pytest.mark.parametrize("port", ["", ":80", ":443", ":8443"])
def test_a_signature_is_judged_as_twilios_own_library_does(site, given, port):
    url, form = f"{given}/a/b", {"Digits": "1", "CallerName": "夜勤"}
    theirs = RequestValidator(AUTH_TOKEN)
    signed = theirs.compute_signature(f"{given.removesuffix(':8443')}{port}/a/b", form)
    assert channel(CALL_URL).is_signed(url, form, signed) == theirs.validate(url, form, signed)
    assert signature(url, form) == theirs.compute_signature(url, form)  # The stand-in's.


def test_a_call_is_the_twiml_that_twilios_own_library_writes(twilio):
    ask = Ask("q1", LINK)
    send(CALL_URL, warning(NIGHT, ask=ask, spoken="A棟 & <B棟>"))
    [call], theirs = twilio.calls, VoiceResponse()
    gather = theirs.gather(num_digits=1, timeout=10, method="POST", action=ask.key_url)
    gather.say(call.script, language="ja-JP", voice="Polly.Mizuki", loop=2)
    assert etree.canonicalize(call.twiml) == etree.canonicalize(theirs.to_xml(False))
