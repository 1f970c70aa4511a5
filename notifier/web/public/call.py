"""A key pressed in a phone call, as Twilio posts it. The reply is spoken."""

from flask import Response, request
from redis import RedisError
from werkzeug.exceptions import Forbidden, TooManyRequests

from notifier.alerting.answers import CHOICES
from notifier.base.words import phrase
from notifier.channels.twilio.account import Twilio
from notifier.channels.twilio.twiml import KEYS, call_twiml, spoken_twiml
from notifier.delivery.tokens import Shown
from notifier.messages.model import Message
from notifier.web.public.answer_service import AnswerService, Reader, meant_by
from notifier.web.public.confirmation import BY_PHONE, CALL_119, TRY_AGAIN, in_sentences
from notifier.web.translator import JAPANESE, Translator


def take_key(service: AnswerService, token: str, shown: str) -> Response:
    # As we gave it to Twilio, and not as a proxy has passed it on.
    url = f"{service.settings.public_url}/a/{token}/call/{shown}"
    telegrams, words = Shown.read(shown).telegrams, JAPANESE
    try:
        readers = service.holders_of(token)
        reader = meant_by(readers, telegrams) or readers[0]
        if not _is_from_twilio(service, reader, url):
            raise Forbidden
        words = reader.words
        if not (choice := CHOICES.get(KEYS.get(request.form.get("Digits", ""), ""))):
            return _ask_again(words, url, phrase("That key is not an answer."))
        reader = service.take(reader, answer := reader.says(choice, "phone"), telegrams)
    except (RedisError, TooManyRequests):
        # After an error status, Twilio would hang up with a message of its own.
        return _ask_again(words, url, TRY_AGAIN, CALL_119)
    spoken = " ".join(in_sentences(reader, answer, words.tr(BY_PHONE)))
    return Response(spoken_twiml(spoken, words.language), mimetype="text/xml")


def _ask_again(words: Translator, url: str, *sentences: str) -> Response:
    spoken = " ".join(map(words.tr, sentences))
    again = Message(title="", body="", reason="", spoken=spoken, language=words.language)
    return Response(call_twiml(again, url), mimetype="text/xml")


def _is_from_twilio(service: AnswerService, reader: Reader, url: str) -> bool:
    channels = service.rulebook.rules.channels
    channel = channels.get(reader.destination.channel) if reader.destination else None
    transport = service.channels.open(channel.url) if channel else None
    signature = request.headers.get("X-Twilio-Signature", "")
    return isinstance(transport, Twilio) and transport.is_signed(url, request.form, signature)
