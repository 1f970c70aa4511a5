"""Twilio, by apprise's URL: an SMS, or with ?method=call a phone call."""
