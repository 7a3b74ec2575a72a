"""The rules of the architecture page that no compiler checks."""

import graphlib
import re

import pytest
from support import ROOT

CRATES = sorted(
    path.parent
    for folder in ("host", "plugins", "sdk")
    for path in (ROOT / folder).glob("*/src")
    if (path.parent / "Cargo.toml").exists()
)


def code_of(file):
    """Without comments, strings, and the tests at its end."""
    text = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0]
    return re.sub(r"""//.*|'\\?"'|"(?:[^"\\]|\\[\s\S])*\"""", "", text)


def paths_in(tree, start=()):
    """Each path of a `use` tree, such as a::{b, c::d}."""
    head, brace, rest = tree.partition("{")
    start = (*start, *re.findall(r"\w+|\*", head.split(" as ")[0]))
    if not brace:
        yield start
        return
    depth, item = 0, ""
    for letter in rest[: rest.rindex("}")] + ",":
        if letter == "," and depth == 0:
            yield from paths_in(item, start) if item.strip() else ()
            item = ""
        else:
            depth += (letter == "{") - (letter == "}")
            item += letter


def imports(source):
    """For each file of a crate, the files that define what it uses."""
    files = {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        files[parts[:-1] if parts[-1] in ("lib", "main", "mod") else parts] = file
    code = {module: code_of(file) for module, file in files.items()}
    used = {
        module: [path for tree in re.findall(r"\buse ([^;]+);", text) for path in paths_in(tree)]
        for module, text in code.items()
    }

    def owner(module, path):
        name, rest = path[0], path[1:]
        if name in ("crate", "super", "self") or (*module, name) in files:
            inner = {"crate": (), "super": module[:-1], "self": module}.get(name, (*module, name))
            return owner(inner, rest) if rest and rest != ("*",) else inner
        for other in used[module]:
            if other[-1] == name and other[0] != name:
                return owner(module, (*other, *rest))
        globs = [(*module, *other[:-1]) for other in used[module] if other[-1] == "*"]
        definition = rf"\b(struct|enum|fn|const|static|type|trait|union) {name}\b"
        return next((one for one in (module, *globs) if re.search(definition, code.get(one, ""))), None)

    graph = {}
    for module, text in code.items():
        # A file that only passes a name on does not depend on it.
        body = re.sub(r"\bpub(\([\w ]+\))? use [^;]+;", "", text)
        paths = [path for tree in re.findall(r"\buse ([^;]+);", body) for path in paths_in(tree)]
        rest = re.sub(r"\buse [^;]+;", "", body)
        paths += [tuple(path.split("::")) for path in re.findall(r"(?<![\w:$])\w+(?:::\w+)+", rest)]
        owners = {owner(module, path) for path in paths} - {None, module}
        graph[str(files[module].relative_to(source))] = {str(files[o].relative_to(source)) for o in owners}
    return graph


def circle(source):
    try:
        graphlib.TopologicalSorter(imports(source)).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


@pytest.mark.parametrize("crate", CRATES, ids=lambda crate: str(crate.relative_to(ROOT)))
def test_no_files_of_a_crate_import_each_other_in_a_circle(crate):
    assert circle(crate / "src") is None


def test_a_circle_is_seen_through_a_name_that_is_passed_on(tmp_path):
    (tmp_path / "lib.rs").write_text("mod a;\nmod b;\npub use a::A;\n")
    (tmp_path / "a.rs").write_text("pub struct A(crate::b::B);\n")
    (tmp_path / "b.rs").write_text("pub struct B;\n")
    assert circle(tmp_path) is None
    (tmp_path / "b.rs").write_text("use crate::{A};\npub struct B(Box<A>);\n")
    assert set(circle(tmp_path)) == {"a.rs", "b.rs"}


def test_only_the_command_line_writes_a_setting_as_a_flag():
    """Elsewhere a message uses `setting`, which each front end spells in its own way."""
    flagged = []
    for crate in CRATES:
        for file in (crate / "src").rglob("*.rs") if crate.name not in ("cli", "validate") else ():
            text = re.sub(r"//.*", "", file.read_text().split("#[cfg(test)]\nmod ")[0])
            # A whole command that is quoted, and the worker's own argument, are no settings.
            text = re.sub(r'esikit [a-z]+( [a-z]+)? --|"--worker"', "", text)
            flagged += [f"{file}: {flag}" for flag in re.findall(r'[ "(](?:--[a-z][a-z-]+|-p [a-z]+=)', text)]
    assert not flagged
