import io
import os
import zipfile

import pytest

from raypso.errors import InputError
from raypso.evaluation import bundle
from raypso.study.loading import load_study
from tests.launch.studies import write_study


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)


def sent(folder, **overrides):
    return set(bundle.of_study(load_study(write_study(folder), overrides)).files) - {"model.py", "study.toml"}


def simulator(*files):
    return {"problem": {"command": ["spice"], "files": list(files)}}


def test_ignored_files_go_and_runs_environments_and_secrets_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN_PATH", str(tmp_path / "token.txt"))
    wanted = {".gitignore", ".spiceinit", "data/größe 1.csv", "logs/notes.txt", "case/study.json"}
    put(tmp_path, *wanted, "old/study.json", "old/journal/0.arrow", "new/launch.json", "new/logs/a.log")
    put(tmp_path, ".git/HEAD", "env/pyvenv.cfg", "__pycache__/m.pyc", ".env", "aws.pem", "token.txt")
    (tmp_path / ".gitignore").write_text("data/\n")
    assert sent(tmp_path) == wanted


def test_a_run_in_the_studys_own_folder_stays(tmp_path):
    put(tmp_path, "study.json", "journal/0.arrow", "kept/best/amp.cir", "amp.cir")
    assert sent(tmp_path) == {"amp.cir"}


def test_exclude_takes_names_paths_and_wildcards(tmp_path):
    put(tmp_path, "a.raw", "deep/b.raw", "deep/c.txt", "deep/d.txt", "plots/e.png", "waves/f.dat")
    assert sent(tmp_path, cluster={"exclude": ["*.raw", "deep/c.txt", "plots/", "waves"]}) == {"deep/d.txt"}


def test_what_the_study_names_goes_even_if_hidden_or_excluded(tmp_path):
    put(tmp_path, ".models/n.lib", "p.lib", "q.raw")
    overrides = simulator(".models", "*.lib") | {"cluster": {"exclude": ["*.lib", "*.raw", "study.toml"]}}
    assert sent(tmp_path, **overrides) == {".models/n.lib", "p.lib"}


def test_links_are_followed_but_not_in_a_circle(tmp_path):
    put(tmp_path, "pdk/n.lib", "study/own.txt")
    (tmp_path / "study/pdk").symlink_to("../pdk")
    (tmp_path / "study/again").symlink_to(".")
    (tmp_path / "study/broken").symlink_to("nowhere")
    assert sent(tmp_path / "study") == {"own.txt", "pdk/n.lib"}


def test_files_above_the_folder_keep_their_layout_and_their_neighbours_stay(tmp_path):
    put(tmp_path, "pdk/n.lib", "pdk/unnamed.lib", "lab/sim.sh", "lab/notes.txt", "lab/amp/a.cir")
    steps = {"steps": [{"command": ["sh", "../sim.sh", "x" * 300]}], "files": ["..\\..\\pdk/n*.lib"]}
    files = bundle.of_study(load_study(write_study(tmp_path / "lab/amp"), {"problem": steps}))
    own = {f"lab/amp/{name}" for name in ("a.cir", "model.py", "study.toml")}
    assert (files.folder, set(files.files)) == ("lab/amp", {"pdk/n.lib", "lab/sim.sh", *own})


def test_an_objective_in_a_package_above_takes_the_modules_that_it_imports(tmp_path):
    put(tmp_path, "grid/__init__.py", "grid/lines.py", "grid/unused.py", "cases.csv")
    (tmp_path / "grid/flow.py").write_text("from grid import lines")
    (tmp_path / "cases.csv").write_text("load\n1\n2\n")
    overrides = {"problem.objective": "../flow.py:cost"}
    files = bundle.of_study(load_study(write_study(tmp_path / "grid/study"), overrides))
    above = {name for name in files.files if not name.startswith("grid/study/")}
    assert above == {"grid/__init__.py", "grid/flow.py", "grid/lines.py"}
    assert "cases.csv" in sent(tmp_path / "study", scenarios={"list": "../cases.csv"})


def test_include_sends_what_an_objective_reads_from_above_but_no_secrets(tmp_path):
    put(tmp_path, "data/grid.json", "data/.env", "data/old.raw", "common.py", "other.txt")
    table = {"include": ["..\\data", "../*.py"], "exclude": ["*.raw"]}
    own = {"study/model.py", "study/study.toml"}
    assert sent(tmp_path / "study", cluster=table) == {"data/grid.json", "common.py", *own}


@pytest.mark.parametrize(("name", "message"), [("../dat", "there is no"), ("/tmp", "as a path from")])
def test_what_cannot_be_included_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=f"cluster.include: .*{message}"):
        sent(tmp_path / "study", cluster={"include": name})


def test_a_file_named_by_its_absolute_path_is_left_to_the_nodes(tmp_path):
    put(tmp_path, "pdk/n.lib")
    assert not sent(tmp_path / "study", **simulator(str(tmp_path / "pdk/n.lib")))


def test_an_oversized_folder_is_refused_by_naming_what_is_large(tmp_path):
    put(tmp_path, "waves/all.raw")
    with (tmp_path / "waves/all.raw").open("r+b") as file:
        file.truncate(300 << 20)
    with pytest.raises(InputError, match=r"waves \(300 MiB\).*exclude"):
        sent(tmp_path)


def test_a_zip_keeps_a_program_executable_and_ignores_file_times(tmp_path):
    put(tmp_path, "run.sh")
    (tmp_path / "run.sh").chmod(0o700)
    packed = bundle.zipped({"run.sh": tmp_path / "run.sh", "note": b"text"})
    modes = {m.filename: m.external_attr >> 16 & 0o777 for m in zipfile.ZipFile(io.BytesIO(packed)).filelist}
    assert modes == {"run.sh": 0o755, "note": 0o644}
    os.utime(tmp_path / "run.sh", (0, 0))
    assert bundle.zipped({"note": b"text", "run.sh": tmp_path / "run.sh"}) == packed
