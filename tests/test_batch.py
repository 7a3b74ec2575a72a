"""`esikit batch`: its table, what it skips, and its shards under Slurm and Dask."""

import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import support

HEAD = support.toy_head(channels=16, sources=60)
HEADER = "recording,head,estimator,output"


@pytest.fixture
def study(tmp_path):
    """A folder with head.h5 and the recordings 001.h5 to 003.h5."""
    support.write(tmp_path / "head.h5", **HEAD)
    for number in (1, 2, 3):
        support.write(
            tmp_path / f"00{number}.h5", **support.toy_recording(HEAD, [number * 9], 300, seed=number)
        )
    return tmp_path


def table(folder, *lines, encoding="utf-8"):
    (folder / "table.csv").write_bytes("\n".join(lines).encode(encoding))
    return folder / "table.csv"


def statuses(path, *flags, status=0):
    return [
        row["status"]
        for row in json.loads(support.run("batch", path, "--json", *flags, status=status).stdout)["rows"]
    ]


def cohort(folder, output, repeats=1):
    rows = [(number, name) for name in ("dspm", "lcmv", "sparse-eloreta") * repeats for number in (1, 2, 3)]
    return table(
        folder, HEADER, *(f"00{n}.h5,head.h5,{name},{output}/{i}.h5" for i, (n, name) in enumerate(rows))
    )


def assert_same_results(first, second):
    names = sorted(path.name for path in first.glob("[0-9]*.h5"))
    assert names and names == sorted(path.name for path in second.glob("[0-9]*.h5"))
    for name in names:
        ours, theirs = support.read(first / name), support.read(second / name)
        assert all(np.array_equal(ours[part], theirs[part]) for part in ("map", "kernel", "timecourses"))


def test_rows_equal_solve_and_share_their_heads(study, solve):
    support.write(study / "other.h5", **support.toy_head(16, 50, seed=1))
    path = table(
        study,
        f"subject,{HEADER},window,bads,lambda2,options,noise",
        'a,001.h5,head.h5,eloreta,out/007,0:0.05,"E1,E2",0.2,loose=0.5,002.h5',
        "b,002.h5,other.h5,dspm,,,,,,",
        'c,003.h5,./head.h5,multicore,"=$(c), d.h5",,,,"sources=9,27; reg=0.1"',
    )
    done = support.run("batch", path, "--verbose")
    assert done.stderr.count("loading the head") == 2 and "3 done, 0 current, 0 failed" in done.stdout
    flags = ("--window", "0:0.05", "--bads", "E1,E2", "--noise", study / "002.h5")
    expected = {
        "out/007": solve(study / "001.h5", study / "head.h5", "eloreta", *flags, lambda2=0.2, loose=0.5),
        "002-dspm.h5": solve(study / "002.h5", study / "other.h5", "dspm"),
        "=$(c), d.h5": solve(study / "003.h5", study / "head.h5", "multicore", sources=[9, 27], reg=0.1),
    }
    for name, theirs in expected.items():
        ours = support.read(study / name)
        assert np.array_equal(ours["map"], theirs["map"]) and ours["options"] == theirs["options"]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Recording\tHead\tMethod\tOutput\tlambda2\r\n001.h5\thead.h5\tdSPM\tout\\é.h5\t0.25\r\n", "utf-16"),
        (
            "sep=;\nrecording;head;estimator;output;lambda2;;\n;;;\n001.h5;head.h5;dspm;out/é.h5;0,25;;",
            "cp1252",
        ),
        (
            f'Pilot study,,\n\n{HEADER}, "lambda2"\n# later\n 001.h5 , "head.h5" ,dspm,out/é.h5,1/4\n,,,',
            "utf-8-sig",
        ),
    ],
)
def test_tables_as_spreadsheets_save_them(study, text, encoding):
    assert statuses(table(study, text, encoding=encoding)) == ["done"]
    assert support.read(study / "out" / "é.h5")["options"]["lambda2"] == 0.25


def test_every_fault_of_a_table_is_named_before_any_work(study):
    faults = {
        "001.h5,head.h5,elorta,b.h5": "eloreta",
        "001.h5,head.h5,dspm,c.h5,lambda2=-1": "lambda2",
        "001.h5,head.h5,lcmv,d.h5,lambda2=1": "lambda2",
        "001.h5,head.h5,dspm,e.h5,,1:0": "window",
        "002.h5,head.h5,dspm,new/../a.h5": "line 2",
        "001.h5,head.h5,dspm,002.h5": "input",
        "001.h5,head.h5,dspm,table.csv": "input",
        ",head.h5,dspm,f.h5": "recording",
        "001.h5,head.h5,dspm,g.h5,,,stray": "stray",
        '001.h5,head.h5,dspm,h.h5,"lambda2=1,000"': "decimal point",
    }
    path = table(study, f"{HEADER},options,window", "001.h5,head.h5,dspm,a.h5", "", *faults)
    lines = support.run("batch", path, status=2).stderr.split("\n  ")[1:]
    assert len(lines) == len(faults) and not (study / "a.h5").exists()
    for number, (line, word) in enumerate(zip(lines, faults.values(), strict=True)):
        assert line.startswith(f"line {number + 4}: ") and word in line


@pytest.mark.parametrize(
    ("lines", "word"),
    [
        ([""], "recording"),
        ([HEADER], "no row"),
        (["recording,head", "001.h5,head.h5"], "estimator"),
        ([f"{HEADER},lamda2", "001.h5,head.h5,dspm,a.h5,1"], "lambda2"),
        ([f"{HEADER},head", "001.h5,head.h5,dspm,a.h5,head.h5"], "two columns"),
        ([f"{HEADER},notes", '001.h5,head.h5,dspm,a.h5,"open', "002.h5,head.h5,dspm,b.h5,"], "quote"),
    ],
)
def test_a_table_of_the_wrong_form_is_refused(study, lines, word):
    assert word in support.run("batch", table(study, *lines), status=2).stderr


def test_a_failed_row_stops_no_other(study):
    (study / "cut.h5").write_bytes((study / "001.h5").read_bytes()[:3000])
    path = table(
        study, HEADER, *(f"{name}.h5,head.h5,dspm,out/{name}.h5" for name in ("cut", "001", "lost", "002"))
    )
    assert statuses(path, "--check", status=2) == ["waiting", "waiting", "failed", "waiting"]
    assert not (study / "out").exists()
    done = support.run("batch", path, status=1)
    assert (
        done.stderr.index("lost.h5") < done.stderr.index("cut.h5")
        and "2 done, 0 current, 2 failed" in done.stdout
    )
    assert sorted(os.listdir(study / "out")) == ["001.h5", "002.h5"]


def test_only_what_changed_is_solved_again(study):
    def run(cells, *flags):
        header = "recording,head,output,estimator,lambda2,bads,precision"
        return statuses(
            table(study, header, f"001.h5,head.h5,a.h5,{cells}", "002.h5,head.h5,b.h5,dspm"), *flags
        )

    assert run("dspm") == ["done", "done"]
    written = (study / "a.h5").stat().st_mtime_ns
    os.utime(study / "001.h5")
    assert run("dspm,1/9", "--threads", 1) == ["current", "current"]
    assert (study / "a.h5").stat().st_mtime_ns == written
    for cells in ("sloreta", "sloreta,0.2", "sloreta,0.2,E3", "sloreta,0.2,E3,f32", "dspm"):
        assert run(cells) == ["done", "current"], cells
    times = (study / "001.h5").stat()
    support.write(study / "001.h5", **support.toy_recording(HEAD, [9], 300, seed=7))
    os.utime(study / "001.h5", ns=(times.st_atime_ns, times.st_mtime_ns))
    assert run("dspm") == ["done", "current"]
    (study / "a.h5").write_bytes((study / "a.h5").read_bytes()[:5000])
    assert run("dspm") == ["done", "current"]
    assert run("dspm", "--force") == ["done", "done"]
    support.write(study / "head.h5", **{**HEAD, "leadfield": 2 * HEAD["leadfield"]})
    assert run("dspm") == ["done", "done"]
    # Another build of the same plugin.
    library = study / "libesikit_plugin_copy.so"
    library.write_bytes((support.BUILD / "libesikit_plugin_minimum_norm.so").read_bytes() + b"\0")
    assert run("dspm", "--plugin", library) == ["done", "done"]


@pytest.mark.parametrize("first", [0, 1])
def test_a_slurm_array_gives_the_results_of_one_machine(study, first):
    support.run("batch", cohort(study, "whole"))
    path, lines = cohort(study, "shards"), []
    array = {"COUNT": 4, "MIN": first, "MAX": first + 3}
    for task in range(first, first + 4):
        variables = {f"SLURM_ARRAY_TASK_{key}": str(value) for key, value in {**array, "ID": task}.items()}
        environment = {**os.environ, **variables, "PATH": f"{support.BUILD}{os.pathsep}{os.environ['PATH']}"}
        command = [support.ROOT / "tools" / "esikit-batch.slurm", path, "--json"]
        rows = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)[
            "rows"
        ]
        lines += [row["line"] for row in rows if row["status"] == "done"]
    assert sorted(lines) == list(range(2, 11))
    assert_same_results(study / "whole", study / "shards")


def test_shards_count_from_one(study):
    path = cohort(study, "out")
    assert statuses(path, "--shard", "12/12") == []
    for shard in ("0/2", "3/2", "1/0", "2"):
        assert "K/N" in support.run("batch", path, "--shard", shard, status=2).stderr


def test_dask_outlives_a_killed_worker(study, monkeypatch):
    monkeypatch.syspath_prepend(support.ROOT / "sdk" / "python")
    import distributed
    import esikit.cluster

    support.run("batch", cohort(study, "whole", repeats=4))
    path = cohort(study, "cluster", repeats=4)
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=study
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, killed = next(iter(client.run(os.getpid).values())), []

        def kill_in_mid_run():
            deadline = time.monotonic() + 60
            while len(list(study.glob("cluster/[0-9]*.h5"))) < 4 and time.monotonic() < deadline:
                time.sleep(0.002)
            os.kill(victim, signal.SIGKILL)
            killed.append(len(list(study.glob("cluster/[0-9]*.h5"))))

        killer = threading.Thread(target=kill_in_mid_run)
        killer.start()
        rows = esikit.cluster.batch(path, client, shards=6)
        killer.join()
        assert 4 <= killed[0] < 36
        assert [row["line"] for row in rows] == list(range(2, 38))
        assert {row["status"] for row in rows} <= {"done", "current"}
        assert_same_results(study / "whole", study / "cluster")

        rows = esikit.cluster.batch(
            table(study, HEADER, "lost.h5,head.h5,dspm,", "001.h5,head.h5,dspm,"), client
        )
        assert [row["status"] for row in rows] == ["failed", "done"] and "lost.h5" in rows[0]["error"]
        with pytest.raises(esikit.InputError, match="eloreta"):
            esikit.cluster.batch(table(study, HEADER, "001.h5,head.h5,elorta,"), client)


def test_the_package_needs_no_dask():
    code = "import sys, esikit.cluster; assert not {'dask', 'distributed'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=support.ROOT / "sdk" / "python", check=True)
