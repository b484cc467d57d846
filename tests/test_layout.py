"""Each folder imports only those below it, and no modules import one another in a circle."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "gblur"
FOLDERS = ["cli", "batch", "pipeline", "find", "boxes", "files", "options", "shapes"]
FOLDERS += ["reports", "engine", "formats", "algorithms", "image", "threads"]
TOP_DOWN = ["__main__", "cli", "api", "arrays", *FOLDERS[1:], "notices", "errors"]


def name_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {name_of(path): path for path in PACKAGE.rglob("*.py") if name_of(path) != "gblur"}


def imports_of(path):
    """Return the modules that a file imports anywhere: in functions, and for types, too."""
    names = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in MODULES else node.module for name in inner}
    return names & MODULES.keys()


IMPORTS = {name: imports_of(path) for name, path in MODULES.items()}


def test_each_folder_imports_only_those_below_it():
    def depth(module):
        return TOP_DOWN.index(module.split(".")[1])

    upward = [(a, b) for a, imported in IMPORTS.items() for b in imported if depth(b) < depth(a)]
    assert upward == []


def test_there_is_no_cycle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES)


def test_no_init_file_holds_code():
    """The package's own is the exception, since it must import the interface lazily."""
    for path in PACKAGE.glob("*/**/__init__.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body[1:]:
            assert isinstance(node, ast.ImportFrom) or ast.unparse(node).startswith("__all__"), path


def test_the_tests_mirror_the_folders():
    assert all(
        list(Path(__file__).with_name(folder).glob("test_*.py")) for folder in [*FOLDERS, "arrays"]
    )
