"""The archive of `make dist`, deployed as its README says. DIST names a real one; otherwise it is made of the debug build."""

import hashlib
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pytest
import yaml

from dist import DistError, write_archive
from guided import deploy_guided
from helpers import Deployment
from local import ROOT
from local.adapt import for_emulator
from local.endpoints import secrets
from local.package import binary, binary_name, functions, template

pytestmark = pytest.mark.skipif(os.uname().sysname != "Linux", reason="an archive holds Linux binaries")
NATIVE, FOREIGN = ("arm64", "x86_64") if os.uname().machine == "aarch64" else ("x86_64", "arm64")


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("binaries")
    for name in map(binary_name, functions(template()).values()):
        (folder / name).mkdir()
        (folder / name / "bootstrap").symlink_to(binary(name))
    return folder


def test_it_deploys_from_an_empty_folder_without_rust(emulator, providers, binaries, tmp_path, tag):
    given = os.environ.get("DIST")
    archive = ROOT / given if given else write_archive(binaries, NATIVE, tmp_path, zipfile.ZIP_STORED)
    shutil.unpack_archive(archive, tmp_path / "empty")
    [folder] = (tmp_path / "empty").iterdir()
    listed = dict(line.split()[::-1] for line in (folder / "SHA256SUMS").read_text().splitlines())
    assert {"template.yaml", "functions/relay.zip"} <= listed.keys()
    assert all(hashlib.sha256((folder / path).read_bytes()).hexdigest() == digest for path, digest in listed.items())

    unpacked = yaml.safe_load((folder / "template.yaml").read_text())
    (folder / "template.yaml").write_text(json.dumps(for_emulator(unpacked)))
    path = os.pathsep.join(entry for entry in os.get_exec_path() if not (Path(entry) / "cargo").exists())
    deploy_guided(
        emulator, folder, {"Stack Name": "unpacked", "KakaoAdminKeys": secrets()["KakaoAdminKeys"]}, PATH=path
    )
    [forget] = [line for line in (folder / "README.txt").read_text().splitlines() if line.startswith("    sed ")]
    assert "RetentionDays" in (folder / "samconfig.toml").read_text()
    subprocess.run(["bash", "-c", forget], cwd=folder, check=True)
    assert "RetentionDays" not in (folder / "samconfig.toml").read_text()

    stack = Deployment(emulator, "unpacked").discover()
    assert stack.send(providers.sample("kakao.unlink", tag))[0] == 200
    assert [event["subject"] for event in stack.queued(tag)] == [tag]


def test_binaries_of_another_architecture_are_refused(binaries, tmp_path):
    with pytest.raises(DistError, match=f"make dist ARCHITECTURE={FOREIGN}"):
        write_archive(binaries, FOREIGN, tmp_path)
