"""Throw-away certificates, made with the openssl command."""

import shutil
import subprocess

import pytest


def make_certificates(directory):
    """ca.crt; server (for 127.0.0.1) and client, each .crt and .key; and an unrelated other.crt."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH, so no certificates can be made")

    def openssl(arguments):
        subprocess.run(
            ["openssl", *arguments.split()], cwd=directory, check=True, capture_output=True
        )

    def request(name, more):
        key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
        openssl(f"req {key} -subj /CN={name} -keyout {name}.key {more}")

    for name in ("ca", "other"):
        request(name, f"-x509 -days 2 -addext keyUsage=critical,keyCertSign -out {name}.crt")
    (directory / "leaf.ext").write_text(
        "subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier=keyid\n"
    )
    for name in ("server", "client"):
        request(name, f"-out {name}.csr")
        signer = "-CA ca.crt -CAkey ca.key -CAcreateserial -days 2 -extfile leaf.ext"
        openssl(f"x509 -req -in {name}.csr {signer} -out {name}.crt")
    openssl("pkey -in client.key -aes256 -passout pass:secret -out locked.key")
    return directory
