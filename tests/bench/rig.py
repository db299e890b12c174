"""What every benchmark runs on: AWS and a key server behind TLS on loopback, and a process's own clock."""

import datetime
import os
import ssl
import time
from collections.abc import Sequence
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from local.function import Function, settings
from local.package import binary
from local.standins import InstantAws, KeyServer, pem, rsa_key
from signer import Providers

# What Lambda gives a function of 128 MB: a whole core comes at 1,769 MB.
CORE_SHARE = 128 / 1769


class Rig:
    def __init__(self, folder: Path) -> None:
        # One core for everything. In a virtual machine, waking another core costs more than a request does.
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
        self.folder, self.tls = folder, _tls(folder)
        self.aws, issuer = InstantAws(self.tls), KeyServer(self.tls)
        self.providers = Providers(issuer)
        trust = dict.fromkeys(("AWS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"), str(folder / "root.pem"))
        self.env = settings(self.aws.url, **issuer.parameters()) | trust

    def start(self, command: str | Sequence[str | Path], **env: str) -> Function:
        self.aws.calls.clear()
        return Function([binary(command)] if isinstance(command, str) else command, self.env | env)


def cpu_ms(function: Function) -> float:
    """User and system time of all the process's threads. The id is what clock_getcpuclockid gives."""
    return time.clock_gettime_ns((~function.process.pid << 3) | 2) / 1e6


def peak_mb(function: Function) -> float:
    status = Path(f"/proc/{function.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _tls(folder: Path) -> ssl.SSLContext:
    """A root, an intermediate and a leaf, all RSA-2048, as AWS's chains are."""
    keys = {name: rsa_key() for name in ("root", "intermediate", "localhost")}
    links = [("root", "root"), ("intermediate", "root"), ("localhost", "intermediate")]
    root, intermediate, leaf = (_certificate(name, issuer, keys) for name, issuer in links)
    (folder / "root.pem").write_text(root)
    (folder / "chain.pem").write_text(pem(keys["localhost"]) + leaf + intermediate)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "chain.pem")
    return context


def _certificate(name: str, issuer: str, keys: dict[str, rsa.RSAPrivateKey]) -> str:
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    subject_name, issuer_name = (x509.Name.from_rfc4514_string(f"CN={common}") for common in (name, issuer))
    builder = (
        x509.CertificateBuilder(issuer_name, subject_name, keys[name].public_key(), x509.random_serial_number())
        .not_valid_before(now - day)
        .not_valid_after(now + day)
        .add_extension(x509.BasicConstraints(ca=name != "localhost", path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    )
    return builder.sign(keys[issuer], hashes.SHA256()).public_bytes(serialization.Encoding.PEM).decode()
