"""Ed25519 keys in OpenSSH's formats, and signatures that `ssh-keygen -Y verify` accepts.

`cryptography` reads OpenSSH keys but not its signature envelope, so that is written here from
OpenSSH's PROTOCOL.sshsig, and tested against `ssh-keygen` in both directions.
"""

import base64
import hashlib
import os
import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from ...errors import InputError
from ..files import read_file

# A signature made for one purpose is worthless for the other.
LEDGER_NAMESPACE = "creditproof-ledger"
EVIDENCE_NAMESPACE = "creditproof-evidence"

_ALGORITHM = b"ssh-ed25519"
_BEGIN, _END = "-----BEGIN SSH SIGNATURE-----", "-----END SSH SIGNATURE-----"
_PUBLIC_KEY = re.compile(r"(?<!\S)ssh-ed25519 +([A-Za-z0-9+/]{68})(?!\S)")
_HOW = "Make one with `creditproof person keygen FILE` or `ssh-keygen -t ed25519`."


def _strings(*parts: bytes) -> bytes:
    return b"".join(len(part).to_bytes(4, "big") + part for part in parts)


def _signed_data(message: bytes, namespace: str) -> bytes:
    return b"SSHSIG" + _strings(namespace.encode(), b"", b"sha512", hashlib.sha512(message).digest())


def _envelope(key: str, namespace: str, signature: bytes) -> bytes:
    fields = (_blob(key), namespace.encode(), b"", b"sha512", _strings(_ALGORITHM, signature))
    return b"SSHSIG" + (1).to_bytes(4, "big") + _strings(*fields)


def _blob(key: str) -> bytes:
    return base64.b64decode(key.partition(" ")[2])


def _text(key: Ed25519PublicKey) -> str:
    return key.public_bytes(serialization.Encoding.OpenSSH, serialization.PublicFormat.OpenSSH).decode()


def fingerprint(key: str) -> str:
    """As `ssh-keygen -l` shows it."""
    return "SHA256:" + base64.b64encode(hashlib.sha256(_blob(key)).digest()).decode().rstrip("=")


def _key_lines(text: str) -> list[tuple[str, str]]:
    lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
    matches = filter(None, map(_PUBLIC_KEY.search, lines))
    found = ((match.string[: match.start()], f"ssh-ed25519 {match[1]}") for match in matches)
    return [line for line in found if _blob(line[1])[:-32] == _strings(_ALGORITHM, bytes(32))[:-32]]


def find_public_keys(text: str) -> list[str]:
    return [key for _, key in _key_lines(text)]


def read_key_lines(path: Path) -> list[tuple[str, str]]:
    """The Ed25519 keys in a `.pub`, `authorized_keys` or `allowed_signers` file, after what precedes each."""
    text = read_file(path).decode("utf-8-sig", errors="replace")
    if "PRIVATE KEY" in text:
        raise InputError(f"{path} is a private key. Give the public one, which ends in .pub.")
    if not (lines := _key_lines(text)):
        raise InputError(f"{path} holds no OpenSSH Ed25519 public key. {_HOW}")
    return lines


def read_public_keys(path: Path) -> list[str]:
    return [key for _, key in read_key_lines(path)]


def is_signed(message: bytes, signature: str, key: str, namespace: str) -> bool:
    """Whether `signature` is that of `key` on exactly `message`."""
    armour = signature.strip()
    if not (armour.startswith(_BEGIN) and armour.endswith(_END)):
        return False
    try:
        envelope = base64.b64decode("".join(armour[len(_BEGIN) : -len(_END)].split()), validate=True)
        # Every field but the last 64 bytes is known, so compare them and parse nothing.
        if envelope != _envelope(key, namespace, envelope[-64:]):
            return False
        public = Ed25519PublicKey.from_public_bytes(_blob(key)[-32:])
        public.verify(envelope[-64:], _signed_data(message, namespace))
    except (ValueError, InvalidSignature):
        return False
    return True


@dataclass(frozen=True)
class Key:
    """A private key."""

    _private: Ed25519PrivateKey

    @classmethod
    def generate(cls) -> Self:
        return cls(Ed25519PrivateKey.generate())

    @classmethod
    def load(cls, path: Path, ask_passphrase: Callable[[], str]) -> Self:
        """`ask_passphrase` is called only if the key has one."""
        data = read_file(path)
        passphrase = None
        try:
            try:
                private = serialization.load_ssh_private_key(data, None)
            except (TypeError, ValueError) as error:
                if "password" not in str(error).lower():
                    raise
                passphrase = ask_passphrase()
                private = serialization.load_ssh_private_key(data, passphrase.encode())
        except InputError:
            raise
        except (TypeError, ValueError, UnsupportedAlgorithm) as error:
            if passphrase is not None:
                raise InputError(f"The passphrase for {path} is wrong.") from error
            raise InputError(
                f"{path} is not an OpenSSH private key (the file without .pub). {_HOW}"
            ) from error
        if not isinstance(private, Ed25519PrivateKey):
            raise InputError(f"{path} is not an Ed25519 key. {_HOW}")
        return cls(private)

    @property
    def public(self) -> str:
        return _text(self._private.public_key())

    def sign(self, message: bytes, namespace: str) -> str:
        envelope = _envelope(self.public, namespace, self._private.sign(_signed_data(message, namespace)))
        return "\n".join([_BEGIN, *textwrap.wrap(base64.b64encode(envelope).decode(), 70), _END, ""])

    def save(self, path: Path, passphrase: str = "") -> Path:
        """Write the private key, and the public one beside it, whose path is returned."""
        public = path.with_name(f"{path.name}.pub")
        if taken := [file for file in (path, public) if file.exists()]:
            raise InputError(f"{taken[0]} exists, and a key is never overwritten. Choose another name.")
        encryption = (
            serialization.BestAvailableEncryption(passphrase.encode())
            if passphrase
            else serialization.NoEncryption()
        )
        data = self._private.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.OpenSSH, encryption
        )
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(data)
            public.write_bytes(f"{self.public}\n".encode())
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        return public
