import subprocess
import sys
import zipfile

from tests.support import ROOT


def test_wheel_holds_every_source_file_and_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}

    source = ROOT / "src"
    paths = [
        path for entry in (source / "smokecast").iterdir() for path in [entry, *entry.rglob("*")]
    ]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    assert shipped == {str(path.relative_to(source)) for path in files}

    script = """
from smokecast import sql
from smokecast.tasks.inputs import reference
print(sql.__file__, len(reference.regions(None)), "select" in sql.read("marts/fitted"))
"""
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path / "site", text=True
    )
    assert output.split() == [str(tmp_path / "site/smokecast/sql/__init__.py"), "199", "True"]
