"""Prints the code that each user's authenticator app shows now."""

import time

from allauth.mfa.models import Authenticator
from allauth.mfa.totp.internal.auth import format_hotp_value, hotp_value
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

device = TOTPDevice.objects.get(confirmed=True)
print(device.user.username, f"{totp(device.bin_key):06}", sep="\t")
authenticator = Authenticator.objects.get(type="totp")
value = hotp_value(authenticator.data["secret"], int(time.time()) // 30)
print(authenticator.user.username, format_hotp_value(value), sep="\t")
