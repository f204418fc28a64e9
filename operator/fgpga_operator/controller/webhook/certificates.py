"""Makes and checks the webhook's self-signed certificate."""

import contextlib
import ipaddress
from datetime import datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

_LIFETIME = timedelta(days=365)
_RENEW_WITH_LEFT = _LIFETIME / 3
_CLOCK_SKEW = timedelta(hours=1)


class Credentials(NamedTuple):
    certificate: bytes
    key: bytes
    bundle: bytes
    """What the API server should trust."""

    def __repr__(self) -> str:
        return "Credentials(...)"


def renewed(old: Credentials, host: str, now: datetime) -> Credentials:
    """The old certificate stays in the bundle, because other replicas still serve it."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"fgpga {now:%Y%m%d%H%M%S%f}")])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(now + _LIFETIME)
        .add_extension(x509.SubjectAlternativeName([_alternative_name(host)]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
        .public_bytes(serialization.Encoding.PEM)
    )
    private = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    previous = b""
    with contextlib.suppress(ValueError):
        parsed = x509.load_pem_x509_certificate(old.certificate)
        previous = parsed.public_bytes(serialization.Encoding.PEM)
    return Credentials(certificate, private, certificate + previous)


def is_good(credentials: Credentials, host: str, now: datetime) -> bool:
    try:
        certificate = x509.load_pem_x509_certificate(credentials.certificate)
        key = serialization.load_pem_private_key(credentials.key, None)
        hosts = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (ValueError, TypeError, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False
    return (
        certificate.not_valid_before_utc <= now < certificate.not_valid_after_utc - _RENEW_WITH_LEFT
        and _alternative_name(host) in hosts
        and certificate.public_key() == key.public_key()
        and credentials.certificate in credentials.bundle
    )


def _alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)
