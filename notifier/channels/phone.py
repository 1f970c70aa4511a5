"""Phone numbers as people write them, and what is sent to one by SMS."""

import re
import unicodedata

from notifier.base.errors import InputError, quoted
from notifier.base.words import tr
from notifier.messages.model import Message

SENDER_NAME = re.compile(r"MG[0-9a-f]{32}|(?=.*[a-z])[a-z0-9 ]{1,11}", re.I | re.A)
"""A name that an SMS shows in the place of a number, or a Twilio Messaging Service's SID."""
_SMS_ROOM = 670
"""Ten segments of Japanese: the most that carriers join into one message."""
_PUNCTUATION = re.compile(r"[\s().\-\u2010-\u2015\u2212ー]")


def international(written: str) -> str:
    """Returns the number in the form +819012345678. One that begins with 0 is Japanese."""
    import phonenumbers

    digits = _PUNCTUATION.sub("", unicodedata.normalize("NFKC", written))
    # Without its +, a short one is rather a Japanese number whose 0 a spreadsheet has dropped.
    if re.fullmatch(r"[+0][0-9]+|[0-9]{11,}", digits):
        try:
            number = phonenumbers.parse(digits if digits[0] in "+0" else f"+{digits}", "JP")
        except phonenumbers.NumberParseException:
            pass
        else:
            is_foreign = number.country_code != 81 and phonenumbers.is_possible_number(number)
            if is_foreign or phonenumbers.is_valid_number(number):
                return phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
    raise InputError(
        tr(
            "{value} is not a phone number; write it whole, as 090-1234-5678 or +81 90 1234 5678",
            value=quoted(written),
        )
    )


def sms_body(message: Message) -> str:
    """Returns the short form, since each segment costs money and may arrive by itself."""
    room = _SMS_ROOM - len(message.title) - 2
    return message.short if 0 < len(message.short) <= room else message.fitting(room)
