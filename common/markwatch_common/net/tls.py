"""Which certificates a source's server may show."""

import os
import socket
import ssl
from dataclasses import dataclass

import certifi

from markwatch_common.errors import SettingsError


@dataclass(frozen=True)
class Trust:
    verifies: bool = True
    ca_file: str | None = None
    """None for those of SSL_CERT_FILE, or else the public authorities."""

    @property
    def bundle(self) -> str:
        return self.ca_file or os.environ.get("SSL_CERT_FILE") or certifi.where()

    def verification_error(self, address: tuple[str, int], timeout_seconds: float) -> str | None:
        """What is wrong with a server's certificate, if anything. Only a handshake is sent."""
        if not self.verifies:
            return None
        try:
            context = ssl.create_default_context(cafile=self.bundle)
            with socket.create_connection(address, timeout_seconds) as connection:
                context.wrap_socket(connection, server_hostname=address[0]).close()
        except ssl.SSLCertVerificationError as error:
            return describe_distrust(error)
        except (OSError, ValueError):
            pass
        return None


def check_ca_file(name: str) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(name)
    except ssl.SSLError:
        raise SettingsError(f"ca_file {name} holds no certificate in PEM form") from None
    except OSError as error:
        raise SettingsError(f"cannot read ca_file {name}: {error.strerror}") from None


def describe_distrust(error: ssl.SSLCertVerificationError) -> str:
    return (
        f"the server's certificate is not trusted ({error.verify_message.rstrip('.')}); name its "
        "authority with the setting ca_file (or #ca_file=FILE after the URL), or turn checking "
        "off with verify_tls = false (or #verify_tls=false)"
    )
