import ast
import graphlib
import re

import pytest

from tests.support import REPOSITORY

# A part imports only from the layers below its own.
LAYERS = [
    "errors",
    "text surrogate functions",
    "algorithms",
    "study",
    "trials",
    "proposals",
    "schedule",
    "store",
    "evaluation",
    "driver",
    "views",
    "api",
    "launch report",
    "cli",
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts.split()}


def import_graph(package):
    """What each module imports, inside functions and under TYPE_CHECKING too."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in names}
    return graph


def cycle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


@pytest.fixture(scope="module")
def graph():
    """Without the top-level package, which names the public interface and loads each name on first use."""
    graph = import_graph(REPOSITORY / "raypso")
    return {module: used for module, used in graph.items() if module not in ("raypso", "raypso.__main__")}


def part_of(module):
    return module.split(".")[1]


def test_imports_point_one_way(graph):
    edges = {(part_of(m), part_of(u)) for m, used in graph.items() for u in used if u.startswith("raypso.")}
    assert {(part, used) for part, used in edges if part != used and LEVEL[used] >= LEVEL[part]} == set()


def test_no_module_is_in_an_import_cycle(graph):
    assert cycle(graph) == []


def test_a_cycle_is_found_inside_a_function_and_under_type_checking(tmp_path):
    (tmp_path / "p").mkdir()
    (tmp_path / "p/a.py").write_text("def f():\n    from p import b\n")
    (tmp_path / "p/b.py").write_text("if TYPE_CHECKING:\n    from p.a import f\n")
    assert set(cycle(import_graph(tmp_path / "p"))) == {"p.a", "p.b"}


def test_algorithms_and_models_have_no_ray_files_or_clock(graph):
    modules = [module for module in graph if part_of(module) in ("algorithms", "surrogate")]
    used = {name.split(".")[0] for module in modules for name in graph[module]}
    assert "numpy" in used
    assert not used & {"ray", "pyarrow", "os", "io", "pathlib", "time", "datetime", "random"}


def test_the_architecture_page_names_every_folder():
    page = (REPOSITORY / "docs/architecture.md").read_text()
    folders = {path.parent.name for path in (REPOSITORY / "raypso").rglob("__init__.py")}
    assert {folder for folder in folders if f"{folder}/" not in page} == set()


def test_the_files_on_the_path_of_an_evaluation_exist():
    page = (REPOSITORY / "docs/architecture.md").read_text()
    files = re.findall(r"`(\w+/[\w/]+\.py)`", page.partition("## The path of one evaluation")[2])
    assert len(files) > 10
    assert [file for file in files if not (REPOSITORY / "raypso" / file).exists()] == []
