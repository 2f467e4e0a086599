"""Keys for one campaign. A Dask scheduler runs code for anyone who reaches its port."""

import os
from pathlib import Path

from distributed.security import Security


def _files(private: Path) -> tuple[Path, Path]:
    return private / "tls" / "certificate.pem", private / "tls" / "key.pem"


def make_keys(private: Path) -> None:
    """Readable by the user alone, from the moment that they exist."""
    keys = Security.temporary()
    (private / "tls").mkdir(mode=0o700, exist_ok=True)
    for path, text in zip(_files(private), (keys.tls_ca_file, keys.tls_worker_key), strict=True):
        path.unlink(missing_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)


def security(private: Path) -> Security:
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
