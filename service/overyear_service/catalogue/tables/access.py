"""The tables of callers: their tokens, sign-ins and repeated requests."""

from __future__ import annotations

from datetime import datetime

from sqlalchemy import (
    ForeignKey,
)
from sqlalchemy.orm import Mapped, mapped_column

from overyear_service.catalogue.tables.base import BaseRow, Item, TokenRole


class TokenRow(Item):
    """A bearer token. Only the SHA-256 of its secret is kept."""

    __tablename__ = "tokens"
    prefix, noun = "tok", "token"

    name: Mapped[str]
    role: Mapped[TokenRole]
    secret_hash: Mapped[str] = mapped_column(unique=True)
    from_settings: Mapped[bool] = mapped_column(default=False)
    revoked_at: Mapped[datetime | None]


class SignInRow(BaseRow):
    """A browser that has signed in with a token."""

    __tablename__ = "sign_ins"

    secret_hash: Mapped[str] = mapped_column(primary_key=True)
    token_id: Mapped[str] = mapped_column(ForeignKey("tokens.id", ondelete="CASCADE"))
    expires_at: Mapped[datetime]


class IdempotencyKeyRow(BaseRow):
    """What a request with an idempotency key made."""

    __tablename__ = "repeats"

    key_hash: Mapped[str] = mapped_column(primary_key=True)
    request_hash: Mapped[str]
    item_id: Mapped[str]
    expires_at: Mapped[datetime]
