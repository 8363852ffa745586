"""Fills the site, and prints for each name and password whether they alone log in to it."""

from allauth.account.models import EmailAddress
from allauth.mfa.recovery_codes.internal.auth import RecoveryCodes
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.contrib.auth.hashers import make_password
from django.contrib.auth.models import User
from django.core.management import call_command
from django.test import Client
from django_otp import user_has_device
from django_otp.plugins.otp_email.models import EmailDevice
from django_otp.plugins.otp_hotp.models import HOTPDevice
from django_otp.plugins.otp_static.models import StaticDevice
from django_otp.plugins.otp_totp.models import TOTPDevice

# These have profiles of django-secure-js-login, for the password "correct horse" and others.
call_command("loaddata", "fixture.json", verbosity=0)
renewed, unusable = (User.objects.get(username=name) for name in ("alice", "bob@example.org"))
renewed.set_password("pw one")
renewed.save()
unusable.set_unusable_password()
unusable.save()

hashed = make_password("pw one")
names = ("plain", "inactive", "unverified", "trying", "totp", "email", "hotp", "static", "allauth")
users = {name: User.objects.create(username=name, password=hashed) for name in names}
User.objects.filter(username="inactive").update(is_active=False)
for user in User.objects.all():
    address, verified = f"{user.pk}@example.org", user.username != "unverified"
    EmailAddress.objects.create(user=user, email=address, primary=True, verified=verified)
TOTPDevice.objects.create(user=users["trying"], confirmed=False)
TOTPDevice.objects.create(user=users["totp"])
EmailDevice.objects.create(user=users["email"])
HOTPDevice.objects.create(user=users["hotp"])
StaticDevice.objects.create(user=users["static"]).token_set.create(token="abcdefgh")
TOTP.activate(users["allauth"], generate_totp_secret())
RecoveryCodes.activate(users["allauth"])

old = {"alice": "correct horse", "zoë": "pässwörd€", "bob@example.org": "café noir"}
tries = [*old.items(), ("alice", "pw one"), *((name, "pw one") for name in names)]
for name, password in tries:
    client = Client()
    client.post("/login/", {"login": name, "password": password})
    # django-otp leaves it to each view to ask for a code, which it does if there is a device.
    is_in = "_auth_user_id" in client.session
    print(name, password, is_in and not user_has_device(User.objects.get(username=name)), sep="\t")
