"""libesikit as C and C++ programs meet it: installed, moved, and linked from outside the checkout."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import support

CALLERS = support.ROOT / "tests" / "callers"
COMPILERS = {".c": ["cc", "-std=c11"], ".cpp": ["c++", "-std=c++17"]}
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr + done.stdout
    return done


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run("make", "-C", support.ROOT, "install-built", f"DESTDIR={folder}", "PREFIX=/first place")
    return (folder / "first place").rename(folder / "moved")


@pytest.fixture(scope="module")
def build(prefix):
    """Compiles a program into a folder, with the flags of pkg-config."""
    paths = {**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig")}
    linked = run("pkg-config", "--cflags", "--libs", "esikit", env=paths).stdout.split()

    def build(source, folder, *flags, libraries=linked):
        program = folder / source.stem
        rest = [f"-Wl,-rpath,{prefix / 'lib'}", "-pthread", "-lm", "-o", program]
        run(*COMPILERS[source.suffix], *support.STRICT, source, *libraries, *flags, *rest)
        return program

    return build


@pytest.mark.parametrize("suffix", COMPILERS)
def test_the_headers_compile_strictly_alone_and_together(prefix, tmp_path, suffix):
    headers = ["esikit.h", "esikit_plugin.h"]
    for names in [headers[:1], headers[1:], headers + ["esikit.hpp"] * (suffix == ".cpp")]:
        source = tmp_path / f"source{suffix}"
        source.write_text("".join(f"#include <{name}>\n" for name in names))
        run(*COMPILERS[suffix], *support.STRICT, "-fsyntax-only", f"-I{prefix / 'include'}", source)


def test_the_examples_in_the_manual_compile(prefix, tmp_path):
    pages = "".join((support.ROOT / "docs" / name).read_text() for name in ["c.md", "streaming.md"])
    for suffix, compiler in COMPILERS.items():
        source = tmp_path / f"source{suffix}"
        source.write_text("".join(re.findall(rf"```{suffix[1:]}\n(.*?)```", pages, re.S)))
        run(*compiler, *support.STRICT, "-fsyntax-only", f"-I{prefix / 'include'}", source)


def declarations():
    """Each function of esikit.h, with the type and the name of each parameter."""
    text = re.sub(r"//.*", "", (support.ROOT / "include/esikit.h").read_text()).replace("struct ", "")
    for name, parameters in re.findall(r"\b(esi_\w+)\(([^()]*)\);", text):
        yield name, re.findall(r"\s*([^,]*[ *])(\w+)(?:,|$)", parameters)


def test_the_libraries_export_the_header_and_need_only_libc(prefix):
    declared = {name for name, _ in declarations()}
    for flag, name in [("--dynamic", "libesikit.so"), ("--extern-only", "libesikit.a")]:
        symbols = run("nm", flag, "--defined-only", prefix / "lib" / name).stdout
        assert set(re.findall(r"^\w+ \w (\S+)$", symbols, re.M)) == declared
    dynamic = run("readelf", "--dynamic", prefix / "lib/libesikit.so").stdout
    assert "soname: [libesikit.so.1]" in dynamic
    for needed in re.findall(r"Shared library: \[(.*)\]", dynamic):
        assert re.match(r"(libc|libm|libdl|librt|libpthread|libgcc_s)\.so|ld-linux", needed)


def null_calls():
    """C statements that call each function with each pointer null in turn, and the others in order."""
    handles = {f"esi_{kind}": f"t->{kind}" for kind in ["registry", "parts", "head", "recording"]}
    handles |= {f"esi_{kind}": kind for kind in ["settings", "result", "stream", "array", "buffer"]}
    handles["esi_monitor"] = "&monitor"
    texts = {
        "estimator": "mne",
        "json": "1",
        "pointer": "",
        "path": "result.h5",
        "channel": "E1",
        "format": "esikit",
        "value": "1",
    }
    names = {"_array": "data", "_names": "bads", "_number": "tmin", "_text": "name", "_set": "seed"}

    def valid(function, kind, name):
        if "*" not in kind:
            return "1"
        if name == "names":
            return "NAMES"
        if kind == "const char *":
            named = [
                word for end, word in names.items() if function.endswith(end) and "result" not in function
            ]
            return f'"{texts.get(name, [*named, "map"][0])}"'
        if name == "out" and "const" not in kind:
            return "out"
        return handles.get(kind.removeprefix("const ").strip(" *"))

    for function, parameters in declarations():
        arguments = [valid(function, *parameter) for parameter in parameters]
        if function.endswith("_free"):
            yield f"{function}(NULL);"
        elif None in arguments:
            # It takes a kind of pointer that has no example here.
            nulls = ("NULL" if "*" in kind else "1" for kind, _ in parameters)
            yield f'REFUSED({function}({", ".join(nulls)}), "null");'
        else:
            for at, (kind, name) in enumerate(parameters):
                optional = kind in ("const esi_settings *", "const esi_monitor *")
                if (
                    "*" in kind
                    and not optional
                    and not (
                        name == "recording"
                        and function in ("esi_stream_from_result", "esi_head_for_recording")
                    )
                ):
                    call = ", ".join([*arguments[:at], "NULL", *arguments[at + 1 :]])
                    yield f'REFUSED({function}({call}), "null");'


@pytest.mark.parametrize("checker", ["sanitizers", "valgrind"])
def test_every_mistake_gets_a_status_and_nothing_leaks_or_is_printed(build, tmp_path, checker):
    (tmp_path / "null_calls.h").write_text("\n".join(null_calls()))
    # Valgrind also sees the library's own reads and writes.
    valgrind = [
        "valgrind",
        "-q",
        "--error-exitcode=1",
        "--leak-check=full",
        "--show-leak-kinds=definite",
        "--errors-for-leak-kinds=definite",
    ]
    flags, runner = (SANITIZE, []) if checker == "sanitizers" else ([], valgrind)
    done = run(*runner, build(CALLERS / "arguments.c", tmp_path, f"-I{tmp_path}", *flags), cwd=tmp_path)
    assert done.stdout + done.stderr == ""


def test_threads_use_separate_handles_at_once(build, tmp_path):
    run(build(CALLERS / "threads.c", tmp_path, *SANITIZE), cwd=tmp_path)


def test_a_push_never_allocates_or_waits_for_a_refit(build, tmp_path):
    run(build(CALLERS / "allocations.c", tmp_path))


def test_a_program_links_the_system_hdf5_as_well(build, prefix, tmp_path):
    hdf5, source = run("pkg-config", "--cflags", "--libs", "hdf5").stdout.split(), CALLERS / "beside_hdf5.c"
    run(build(source, tmp_path, *hdf5), cwd=tmp_path)
    run(
        build(source, tmp_path, *hdf5, libraries=[f"-I{prefix / 'include'}", prefix / "lib/libesikit.a"]),
        cwd=tmp_path,
    )


def test_c_and_cpp_and_the_command_line_agree_to_the_bit(build, solve, data, tmp_path):
    head, recording = data / "sample/head.h5", data / "sample/right-visual.h5"
    programs = [
        build(source, tmp_path) for source in [support.ROOT / "sdk/c/caller/solve.c", CALLERS / "wrapper.cpp"]
    ]
    for estimator in ["eloreta", "lcmv"]:
        expected = solve(recording, head, estimator, "--window", "0:")
        for program in programs:
            run(program, head, recording, estimator, tmp_path / "ours.h5")
            ours = support.read(tmp_path / "ours.h5")
            for name in ["map", "kernel", "timecourses", "channels", "options"]:
                np.testing.assert_equal(ours[name], expected[name])


def test_cmake_projects_build_against_the_install_and_run(prefix, tmp_path):
    head = support.toy_head()
    files = [
        support.write(tmp_path / "head.h5", **head),
        support.write(tmp_path / "recording.h5", **support.toy_recording(head, sources=[17], samples=400)),
    ]
    for language in ["c", "cpp"]:
        shutil.copytree(support.ROOT / "sdk" / language / "caller", tmp_path / language)
    both = "project(both C CXX)\nadd_subdirectory(c)\nadd_subdirectory(cpp)\nfind_package(esikit REQUIRED)\n"
    static = "add_executable(alone c/solve.c)\ntarget_link_libraries(alone esikit::static)\n"
    (tmp_path / "CMakeLists.txt").write_text(f"cmake_minimum_required(VERSION 3.16)\n{both}{static}")
    cmake, out = os.environ.get("CMAKE", support.ROOT / "tools/cmake"), tmp_path / "build"
    run(cmake, "-S", tmp_path, "-B", out, f"-DCMAKE_PREFIX_PATH={prefix}")
    run(cmake, "--build", out)
    for program in ["c/solve", "alone"]:
        assert run(out / program, *files, "eloreta", tmp_path / "result.h5").stdout.startswith("source 17,")
    lines = run(out / "cpp/replay", *files).stdout.splitlines()
    assert len(lines) == 13 and lines[-1] == "0.400 s: source 17"
    assert str(prefix / "lib/esikit/plugins") in run(prefix / "bin/esikit", "methods", "--json").stdout


def test_every_estimator_from_c_equals_the_command_line(build, solve, data, tmp_path):
    head, recording = data / "sample/head.h5", data / "sample/right-visual.h5"
    program = build(CALLERS / "every.c", tmp_path)
    small = {
        "n_sources": 2,
        "sources": "17,120",
        "fmin": 5,
        "fmax": 40,
        "particles": 20,
        "candidates": "0-30",
        "kappa": 0.02,
    }
    for method in json.loads(support.run("methods", "--json").stdout):
        options = {
            option["key"]: small[option["key"]] for option in method["options"] if option["key"] in small
        }
        run(
            program,
            head,
            recording,
            method["name"],
            tmp_path / "ours.h5",
            *(part for pair in options.items() for part in pair),
        )
        ours, expected = support.read(tmp_path / "ours.h5"), solve(recording, head, method["name"], **options)
        for name in ours.keys() - {"record"}:
            np.testing.assert_equal(ours[name], expected[name], err_msg=f"{method['name']}: {name}")
