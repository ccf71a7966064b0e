import shutil
import subprocess
from pathlib import Path

import pytest

from creditproof.governance.ledger.signing import Key, fingerprint, is_signed, read_public_keys

needs_ssh = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="ssh-keygen is not installed")


def ssh_keygen(*arguments, text=None):
    return subprocess.run(
        ["ssh-keygen", *arguments], input=text, capture_output=True, check=True
    ).stdout.decode()


@needs_ssh
def test_keys_and_signatures_are_those_of_ssh_keygen():
    ssh_keygen("-t", "ed25519", "-f", "theirs", "-N", "open sesame", "-a", "1")
    (public,) = read_public_keys(Path("theirs.pub"))
    assert Key.load(Path("theirs"), lambda: "open sesame").public == public
    assert fingerprint(public) in ssh_keygen("-l", "-f", "theirs.pub")

    key = Key.generate()
    key.save(Path("ours"))
    signature = ssh_keygen("-Y", "sign", "-f", "ours", "-n", "purpose", text=b"message")
    assert key.sign(b"message", "purpose") == signature  # Ed25519 is deterministic
    assert is_signed(b"message", signature, key.public, "purpose")


def test_a_signature_holds_for_one_message_key_and_purpose():
    key = Key.generate()
    signature = key.sign(b"message", "purpose")
    assert not is_signed(b"massage", signature, key.public, "purpose")
    assert not is_signed(b"message", signature, key.public, "another")
    assert not is_signed(b"message", signature, Key.generate().public, "purpose")
    for damaged in ("", signature[:60] + signature[64:], signature.replace("U1NI", "é")):
        assert not is_signed(b"message", damaged, key.public, "purpose")


def test_a_passphrase_protects_a_key(cli, monkeypatch):
    enrol = ("person", "add", "Admin", "--role", "admin", "--public-key", "k.pub", "--key", "k")
    monkeypatch.setenv("CREDITPROOF_PASSPHRASE", "right")
    assert cli("person", "keygen", "k", "--passphrase").code == 0
    assert Key.load(Path("k"), lambda: "right").public == Path("k.pub").read_text().strip()
    monkeypatch.setenv("CREDITPROOF_PASSPHRASE", "wrong")
    assert "passphrase for k is wrong" in cli(*enrol).err
    monkeypatch.delenv("CREDITPROOF_PASSPHRASE")
    refused = cli(*enrol)
    assert refused.code == 2 and "CREDITPROOF_PASSPHRASE" in refused.err


def test_wrong_key_files_are_explained_and_none_is_overwritten(cli):
    cli("person", "keygen", "k")
    before = Path("k").read_bytes()
    assert cli("person", "keygen", "k").code == 2
    assert Path("k").read_bytes() == before
    Path("rsa.pub").write_text("ssh-rsa AAAAB3NzaC1yc2E comment\n")
    for public, private, words in [
        ("k", "k", "is a private key"),
        ("k.pub", "k.pub", "not an OpenSSH private key"),
        ("rsa.pub", "k", "no OpenSSH Ed25519"),
        ("k.pub", "absent", "Cannot read"),
    ]:
        done = cli("person", "add", "Admin", "--role", "admin", "--public-key", public, "--key", private)
        assert done.code == 2 and words in done.err
