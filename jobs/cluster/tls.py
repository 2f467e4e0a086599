"""Keys for one campaign. A Dask scheduler runs code for anyone who reaches its port."""

import os
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the libraries load on first use, which `status` never makes
    from distributed.security import Security


def _files(private: Path) -> tuple[Path, Path]:
    return private / "tls" / "certificate.pem", private / "tls" / "key.pem"


def _certificate_and_key() -> tuple[bytes, bytes]:
    """Its dates come from no clock, since those of nodes differ. Each submission has new keys."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "orbitbench")])
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("orbitbench")]), critical=False)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime(2000, 1, 1, tzinfo=UTC))
        .not_valid_after(datetime(9999, 12, 31, tzinfo=UTC))
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem), secret


def make_keys(private: Path) -> None:
    """Readable by the user alone, from the moment that they exist."""
    (private / "tls").mkdir(mode=0o700, exist_ok=True)
    for path, text in zip(_files(private), _certificate_and_key(), strict=True):
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(text)


def security(private: Path) -> "Security":
    from distributed.security import Security

    certificate, key = map(str, _files(private))
    roles = {
        f"tls_{role}_{part}": path
        for role in ("client", "scheduler", "worker")
        for part, path in (("cert", certificate), ("key", key))
    }
    return Security(require_encryption=True, tls_ca_file=certificate, **roles)


def worker_flags(private: Path) -> list[str]:
    certificate, key = map(str, _files(private))
    return [
        "--protocol=tls",
        "--tls-ca-file",
        certificate,
        "--tls-cert",
        certificate,
        "--tls-key",
        key,
    ]
