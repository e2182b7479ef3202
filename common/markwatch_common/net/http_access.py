"""Who may read a daemon's HTTP: its token and its TLS certificate."""

import base64
import hashlib
import hmac
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from markwatch_common.errors import SettingsError


@dataclass(frozen=True, kw_only=True)
class HttpAccess:
    token: str | None = field(default=None, repr=False)
    certificate: Path | None = None
    private_key: Path | None = None
    """None if it is in the certificate's file."""

    def admits(self, authorization: bytes) -> bool:
        """Programs send the token as a bearer's, and browsers as the password of any user."""
        if self.token is None:
            return True
        scheme, _, offered = authorization.partition(b" ")
        offered = offered.strip()
        if scheme.lower() == b"basic":
            try:
                offered = base64.b64decode(offered, validate=True).partition(b":")[2]
            except ValueError:
                return False
        elif scheme.lower() != b"bearer":
            return False
        # Hashed first, so that the time taken does not tell even the length.
        ours, theirs = (hashlib.sha256(text).digest() for text in (self.token.encode(), offered))
        return hmac.compare_digest(ours, theirs)

    def tls_context(self) -> ssl.SSLContext | None:
        if self.certificate is None:
            return None
        key = self.private_key or self.certificate
        for kind, path in (("certificate", self.certificate), ("key", key)):
            try:
                path.open("rb").close()
            except OSError as error:
                raise SettingsError(
                    f"cannot read the TLS {kind} {path}: {error.strerror}"
                ) from None

        def refuse_to_prompt() -> str:
            raise SettingsError(f"the TLS key {key} has a passphrase; save it without one")

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        try:
            context.load_cert_chain(self.certificate, key, refuse_to_prompt)
        except OSError:
            raise SettingsError(
                f"TLS needs a certificate in {self.certificate} and its own private key in {key}, "
                "both as PEM in plain ASCII"
            ) from None
        return context
