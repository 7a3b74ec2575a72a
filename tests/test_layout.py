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
USE = r"\buse ([^;]+);"
# An item of a module. Only a type counts if it is indented, as it is in a macro's call: the rest are in an `impl`.
DEFINITION = (
    r"^(?:(?:pub(?:\([\w: ]+\))? )?(?:unsafe |extern +|const )*(?:fn|const|static|type)"
    r"|.*\b(?:struct|enum|trait|union)) (\w+)"
)
# A path that is not a macro's, a type, a constant, or a function that is called. Any other word may be a variable.
NAMED = r"(?<![\w:$.])(?<!fn )(?:\w+(?:::\w+)++(?!!)|[A-Z]\w*|\w+(?=\())"


def code_of(file):
    """Without comments, strings, the tests at its end, and what a module within it imports from the file."""
    text = re.split(r"#\[cfg\(test\)\]\nmod \w+ \{", file.read_text())[0]
    text = text.replace("    use super::*;", "")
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


def used_in(text):
    return [path for tree in re.findall(USE, text) for path in paths_in(tree)]


def imports(source):
    """For each file of a crate, the files that define what it names. A method counts as its type's, wherever its
    `impl` stands."""
    files = {}
    for file in source.rglob("*.rs"):
        parts = file.relative_to(source).with_suffix("").parts
        files[parts[:-1] if parts[-1] in ("lib", "main", "mod") else parts] = file
    code = {module: code_of(file) for module, file in files.items()}
    used = {module: used_in(text) for module, text in code.items()}
    aliases = {
        module: {new: old for old, new in re.findall(r"(\w+) as (\w+)", " ".join(re.findall(USE, text)))}
        for module, text in code.items()
    }
    defined = {module: set(re.findall(DEFINITION, text, re.MULTILINE)) for module, text in code.items()}

    def owner(module, path, asked=()):
        """The module that defines `path` as it is written in `module`; None for what is outside the crate."""
        if not path or path == ("*",):
            return module
        name, rest = path[0], path[1:]
        if name in ("crate", "super", "self") or (*module, name) in files:
            inner = {"crate": (), "super": module[:-1], "self": module}.get(name, (*module, name))
            return owner(inner, rest, asked)
        if name in defined[module]:
            return module
        # Imports can pass the question round for ever.
        if (module, name) in asked:
            return None
        asked = (*asked, (module, name))
        original = aliases[module].get(name, name)
        named = [(*other, *rest) for other in used[module] if other[-1] == original]
        globs = [(*other[:-1], *path) for other in used[module] if other[-1] == "*"]
        owners = (owner(module, other, asked) for other in named or globs)
        return next((one for one in owners if one is not None), None)

    graph = {}
    for module, text in code.items():
        # A file that only passes a name on does not depend on it.
        imported = used_in(re.sub(r"\bpub(\([\w: ]+\))? use [^;]+;", "", text))
        body = re.sub(r"\b(use [^;]+|mod \w+);", "", text)
        paths = [tuple(path.split("::")) for path in set(re.findall(NAMED, body))]
        paths += [path for path in imported if path[-1] != "*"]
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


@pytest.mark.parametrize(
    "lib, a, expected",
    [
        ("pub use a::A;\npub struct Root(A);", "pub struct A(crate::Root);", True),
        ("pub use a::*;\npub fn root() { leaf() }", "pub fn leaf() { super::root() }", True),
        ("pub struct Root(a::A);", "use super::*;\npub struct A(Root);", True),
        ("pub use a::A as B;\npub struct Root(B);", "pub(in crate) struct A(crate::Root);", True),
        ("pub struct Root(a::A);", "crate::a! {\n    pub struct A(crate::Root);\n}", True),
        ("pub use a::A;\npub struct Root;", "use super::*;\npub struct A(Root);", False),
        ("pub struct Root(a::A);", "pub struct A;\nmod inner {\n    use super::*;\n}", False),
    ],
)
def test_a_name_counts_where_it_is_used_however_it_was_imported(tmp_path, lib, a, expected):
    (tmp_path / "lib.rs").write_text("mod a;\n" + lib)
    (tmp_path / "a.rs").write_text(a)
    assert (circle(tmp_path) is not None) == expected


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
