"""Stands in for the table of django-secure-js-login, which runs only on Django 1.8 and before."""

from django.db import models


class UserProfile(models.Model):  # type: ignore[misc]
    user = models.OneToOneField("auth.User", on_delete=models.CASCADE)
    init_pbkdf2_salt = models.TextField()
    encrypted_part = models.TextField()
