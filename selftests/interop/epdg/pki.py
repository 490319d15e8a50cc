# SPDX-License-Identifier: MIT
"""An operator's private CA, and the certificate that it gives its ePDG."""

from datetime import datetime, timedelta, timezone
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

PEM = serialization.Encoding.PEM


class Credentials(NamedTuple):
    """In PEM."""

    authority: str
    certificate: str
    key: str


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def issue(kind: str, *names: str) -> Credentials:
    """The ePDG's key is of the `kind` rsa or ecdsa."""
    def certify(subject: str, public: rsa.RSAPublicKey | ec.EllipticCurvePublicKey,
                extension: x509.ExtensionType) -> str:
        now, day = datetime.now(timezone.utc), timedelta(days=1)
        builder = x509.CertificateBuilder(_name("CA"), _name(subject), public,
                                          x509.random_serial_number(), now - day, now + day)
        signed = builder.add_extension(extension, critical=False).sign(signer, hashes.SHA256())
        return signed.public_bytes(PEM).decode()

    signer = ec.generate_private_key(ec.SECP256R1())
    key: rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey = (
        rsa.generate_private_key(65537, 2048) if kind == "rsa"
        else ec.generate_private_key(ec.SECP256R1()))
    return Credentials(
        certify("CA", signer.public_key(), x509.BasicConstraints(True, None)),
        certify("ePDG", key.public_key(), x509.SubjectAlternativeName(map(x509.DNSName, names))),
        key.private_bytes(PEM, serialization.PrivateFormat.TraditionalOpenSSL,
                          serialization.NoEncryption()).decode())
