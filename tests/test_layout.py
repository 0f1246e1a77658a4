import ast
from pathlib import Path

import flex_models

WORLD = {"dagster", "duckdb", "requests", "entsoe", "flex_dagster", "socket", "urllib", "pathlib", "time", "os"}


def test_the_domain_touches_no_file_network_or_clock():
    for path in Path(flex_models.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [name.name for name in node.names]
                assert not {module.split(".")[0] for module in modules} & WORLD, path
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                assert node.func.attr not in ("now", "utcnow"), path
