# SPDX-License-Identifier: MIT
"""Authorities, the ePDG's certificate, and its signature in AUTH (RFC 7296 3.8, 4754, 7427)."""

from datetime import datetime, timedelta, timezone
from functools import cache
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa, utils
from cryptography.hazmat.primitives.serialization import Encoding

from .message import Payload, typed
from .numbers import Kind

Key = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

X509_SIGNATURE = b"\4"
RSA_SIGNATURE, DIGITAL_SIGNATURE = 1, 14
ECDSA: dict[str, tuple[int, ec.EllipticCurve, hashes.HashAlgorithm]] = {
    "ecdsa256": (9, ec.SECP256R1(), hashes.SHA256()),
    "ecdsa384": (10, ec.SECP384R1(), hashes.SHA384()),
    "ecdsa521": (11, ec.SECP521R1(), hashes.SHA512())}
# RFC 7427 A, each with SHA-256
IDENTIFIERS = {
    "rfc7427-pkcs1": "300d06092a864886f70d01010b0500",
    "rfc7427-ecdsa": "300a06082a8648ce3d040302",
    "rfc7427-pss": "304606092a864886f70d01010a3039a00f300d06096086480165030402010500a11c301a0609"
                   "2a864886f70d010108300d06096086480165030402010500a203020120a303020101"}
METHODS = ("rsa", *ECDSA, *IDENTIFIERS)


@cache
def _rsa_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(65537, 2048)


class Certificate:
    """With its key, which fits one of METHODS. With no `issuer` it signs itself."""

    def __init__(self, name: str, issuer: "Certificate | None" = None, *, authority: bool = False,
                 method: str = "rfc7427-ecdsa", days_left: int = 1) -> None:
        self.method, self.issuer = method, issuer
        self.key: Key = (ec.generate_private_key(ECDSA.get(method, ECDSA["ecdsa256"])[1])
                         if "ecdsa" in method else _rsa_key())
        self.subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name[:64])])
        end = datetime.now(timezone.utc) + timedelta(days_left)
        builder = x509.CertificateBuilder(
            (issuer or self).subject, self.subject, self.key.public_key(),
            x509.random_serial_number(), (end - timedelta(2)).replace(tzinfo=None),
            end.replace(tzinfo=None)).add_extension(x509.BasicConstraints(authority, None), True)
        if not authority:
            builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]),
                                            False)
        self.x509 = builder.sign((issuer or self).key, hashes.SHA256())

    def payloads(self) -> list[Payload]:
        """It and its issuers, short of the root."""
        rest = self.issuer.payloads() if self.issuer and self.issuer.issuer else []
        return [Payload(Kind.CERT, X509_SIGNATURE + self.x509.public_bytes(Encoding.DER)), *rest]

    def sign(self, octets: bytes) -> Payload:
        if isinstance(self.key, rsa.RSAPrivateKey):
            if self.method == "rsa":
                return typed(Kind.AUTH, RSA_SIGNATURE,
                             self.key.sign(octets, padding.PKCS1v15(), hashes.SHA1()))
            scheme = (padding.PSS(padding.MGF1(hashes.SHA256()), 32) if "pss" in self.method
                      else padding.PKCS1v15())
            signature = self.key.sign(octets, scheme, hashes.SHA256())
        elif self.method in ECDSA:
            number, curve, digest = ECDSA[self.method]
            halves = utils.decode_dss_signature(self.key.sign(octets, ec.ECDSA(digest)))
            return typed(Kind.AUTH, number, b"".join(
                half.to_bytes((curve.key_size + 7) // 8, "big") for half in halves))
        else:
            signature = self.key.sign(octets, ec.ECDSA(hashes.SHA256()))
        identifier = bytes.fromhex(IDENTIFIERS[self.method])
        return typed(Kind.AUTH, DIGITAL_SIGNATURE,
                     bytes([len(identifier)]) + identifier + signature)


def write_pem(path: Path, *certificates: Certificate) -> str:
    path.write_bytes(b"".join(each.x509.public_bytes(Encoding.PEM) for each in certificates))
    return str(path)
