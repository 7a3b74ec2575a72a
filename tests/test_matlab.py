"""The MATLAB package, under Octave."""

import json
import subprocess

import numpy as np
import pytest
import scipy.io
import support
import toolbox_structures as made
from support import relative_error

PACKAGE = support.ROOT / "sdk" / "matlab"
HEAD = support.toy_head()
RECORDING = support.toy_recording(HEAD, samples=300)


def run_octave(script, folder):
    start = f"addpath('{PACKAGE}', '{PACKAGE}/examples', '{support.ROOT}/tests/matlab');\n"
    (folder / "script.m").write_text(f"{start}{script}\ndisp('reached the end');\n")
    done = subprocess.run(
        ["octave-cli", "--quiet", "--norc", "script.m"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0 and "reached the end" in done.stdout, done.stderr[-1200:]
    return done.stdout


@pytest.fixture(scope="session", autouse=True)
def _gateway(tmp_path_factory):
    built = PACKAGE / "esikit_gateway.mex"
    sources = [*(PACKAGE / "src").iterdir(), support.ROOT / "include" / "esikit.h"]
    if not built.exists() or built.stat().st_mtime < max(source.stat().st_mtime for source in sources):
        run_octave(f"esikit.build('{support.ROOT}', '{support.BUILD}');", tmp_path_factory.mktemp("build"))


@pytest.fixture
def octave(tmp_path):
    """octave(script, **variables) runs beside head.h5 and recording.h5, and gives what it left in `out`."""
    support.write(tmp_path / "head.h5", **HEAD)
    support.write(tmp_path / "recording.h5", **RECORDING)

    def octave(script, **variables):
        scipy.io.savemat(tmp_path / "in.mat", {"out": 0, **variables})
        run_octave(f"load('in.mat');\n{script}\nsave('-v7', 'out.mat', 'out');", tmp_path)
        return scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)["out"]

    return octave


def test_every_estimator_equals_the_command_line(data, octave, solve, tmp_path):
    whole = support.read(data / "sample" / "head.h5")
    some = {name: whole[name][::8] for name in ("positions", "normals")} | {"channels": whole["channels"]}
    gain = whole["leadfield"].reshape(60, 2052, 3)[:, ::8]
    head = support.write(tmp_path / "sample.h5", leadfield=gain, **some)
    other = support.write(tmp_path / "other.h5", leadfield=gain + 0.05 * np.roll(gain, 1, axis=1), **some)
    recording = data / "sample" / "right-visual.h5"
    required = {"sources": [3, 150], "n_sources": 2, "fmin": 4, "fmax": 30}
    script, expected = "out = struct();", {}
    for method in json.loads(support.run("methods", "--json").stdout):
        name, wanted = method["name"], [each["key"] for each in method["options"] if each["default"] is None]
        options = {key: required[key] for key in wanted}
        flags = ["--uncertainty", other] if name == "rmvb" else []
        expected[name] = solve(recording, head, name, "--window", "0:0.25", "--seed", 7, *flags, **options)
        named = "".join(f", '{key}', {value} + {int(key == 'sources')}" for key, value in options.items())
        named += f", 'uncertainty', '{other}'" if flags else ""
        call = f"esikit.solve('{recording}', '{head}', '{name}', 'window', [0 0.25], 'seed', 7{named})"
        field = name.replace("-", "_")
        script += f"out.{field} = {call}; esikit.save_result(out.{field}, '{field}.h5');\n"
    results = octave(script)
    for name, theirs in expected.items():
        ours, saved = results[name.replace("-", "_")], support.read(tmp_path / f"{name.replace('-', '_')}.h5")
        for path, array in theirs.items():
            if isinstance(array, np.ndarray) and array.size and array.dtype.kind in "fic":
                assert np.array_equal(saved[path], array, equal_nan=True), (name, path)
        for field in {"map", "kernel", "timecourses", "times", "positions"} & theirs.keys():
            assert np.array_equal(ours[field], theirs[field].squeeze()), (name, field)
        assert np.array_equal(np.atleast_1d(ours["sources"]), theirs["sources"] + 1)
        if "dipoles/sources" in theirs:
            assert np.array_equal(np.atleast_1d(ours["dipoles"]["sources"]), theirs["dipoles/sources"] + 1)
    assert results["multicore"]["options"]["sources"].tolist() == [4, 151]


def test_real_structures_solve_as_their_files_do(data, octave):
    octave(f"""
        cd_to = '{data}/formats/';
        head = [cd_to 'fieldtrip/leadfield.mat'];
        set = [cd_to 'eeglab/eeglab_data_epochs_ica.set'];
        load(head); load('-mat', set);
        refused(@() esikit.solve(EEG, leadfield, 'mne'), 'esikit:badInput', 'loaddata');
        EEG.data = reshape(fread(fopen([set(1:end - 3) 'fdt']), Inf, '*single'), 32, 384, 80);
        named = {{'dspm', 'average', true, 'baseline', [-Inf 0]}};
        expected = esikit.solve(set, head, named{{:}});
        [~, identifier] = lastwarn();
        assert(identifier, 'esikit:warning');
        result = esikit.solve(EEG, leadfield, named{{:}});
        assert(isequal(result.timecourses, expected.timecourses) && isequal(result.map, expected.map));
        source = esikit.to_fieldtrip(result);
        assert(isequal(source.pos, leadfield.pos) && isequal(source.inside, leadfield.inside));
        assert(source.pow(source.inside), result.map);
        assert(norm(source.mom{{find(source.inside, 1)}}(:, 9)), result.timecourses(1, 9), -1e-12);

        for name = {{'averaged_v7', 'epoched_v7'}}
            file = [cd_to 'fieldtrip/' name{{1}} '.mat'];
            load(file);
            head = struct('leadfield', randn(125, 9), 'channels', {{data.label}}, 'positions', rand(9, ...
                3) / 20);
            assert(getfield(esikit.solve(data, head, 'mne'), 'timecourses'), ...
                getfield(esikit.solve(file, head, 'mne'), 'timecourses'));
        end
        file = [cd_to 'brainstorm/emptyEEG.mat'];
        empty = load(file);
        samples = randn(64, 20);
        assert(getfield(esikit.solve(samples, empty, 'mne', 'sfreq', 9), 'map'), ...
            getfield(esikit.solve(samples, file, 'mne', 'sfreq', 9), 'map'));
        refused(@() esikit.solve(load([cd_to 'fieldtrip/old_version.mat']), leadfield, 'mne'), ...
            'esikit:badInput', 'MEG');
    """)


def test_arrays_and_each_toolbox_give_one_result(octave, solve):
    expected = solve(RECORDING, HEAD, "dspm")["timecourses"]
    channels, model, samples = made.brainstorm(HEAD, RECORDING)
    results = octave(
        """
        noise = {'noise', struct('noise_cov', covariance, 'channels', {names})};
        out = {
            esikit.solve(data, gain, 'dspm', 'sfreq', 1000, 'positions', positions, 'noise', covariance)
            esikit.solve(single(data), 'head.h5', 'dspm', 'sfreq', 1000, 'noise_cov', covariance, ...
                'precision', 'f32')
            esikit.solve(struct('data', flipud(data), 'channels', char(fliplr(names)), 'sfreq', 1000), ...
                'head.h5', 'dspm', noise{:})
            esikit.solve(timelock, esikit.Head(leadfield), 'dspm', noise{:})
            esikit.solve(EEG, leadfield, 'dspm', noise{:}, 'options', struct('lambda2', 1 / 9))
            esikit.solve({DataMat, ChannelMat}, {HeadModel, ChannelMat}, 'dspm', noise{:})
            esikit.solve(DataMat, HeadModel, 'dspm', 'channel_file', ChannelMat, noise{:})
        };
        assert(class(out{2}.timecourses), 'single');
        results = esikit.to_brainstorm(out{7}, 'kernel');
        full = esikit.to_brainstorm(out{7});
        assert(results.ImagingKernel * DataMat.F(results.GoodChannel, :), full.ImageGridAmp, 1e-9);
        """,
        data=RECORDING["data"],
        gain=HEAD["leadfield"],
        positions=HEAD["positions"],
        names=made.cell(HEAD["channels"]),
        covariance=RECORDING["noise_cov"],
        timelock=made.fieldtrip_timelock(RECORDING),
        leadfield=made.fieldtrip_leadfield(HEAD),
        EEG=made.eeglab(RECORDING),
        DataMat=samples,
        HeadModel=model,
        ChannelMat=channels,
    )
    assert [relative_error(result["timecourses"], expected) < 1e-6 for result in results] == [True] * 7


def test_fit_apply_and_stream(octave):
    octave(
        """
        result = esikit.solve('recording.h5', 'head.h5', 'lcmv', 'save', {'map', 'kernel', ...
            'timecourses', 'vectors'});
        inverse = esikit.fit('recording.h5', 'head.h5', 'lcmv');
        assert(inverse.result().map, result.map);
        save('-hdf5', 'own.h5', 'result');
        again = load('own.h5');
        for from = {inverse, again.result}
            applied = esikit.apply(from{1}, 2 * data, 'sfreq', 1000);
            assert(applied.timecourses, 2 * result.timecourses, -1e-9);
        end
        assert(inverse.apply('recording.h5').timecourses, result.timecourses, -1e-9);
        stream = esikit.Stream(inverse, 'output', 'vectors');
        assert(cat(3, stream.push(data(:, 1)), stream.push(data(:, 2:end))), result.vectors, 1e-9);
        stream = esikit.Stream('recording.h5', 'head.h5', 'lcmv');
        assert(stream.push(data), result.timecourses, 1e-9);
        assert(all(isnan(stream.push(NaN(32, 1)))) && ~isempty(strfind(lastwarn(), 'NaN')));
        stream.set_bad('E3');
        stream.refit();
        assert(stream.describe().bads, {'E3'});
        refused(@() stream.push(data'), 'esikit:badInput', '32 channels');
        esikit.save_result(result, 'result.h5');
        assert(getfield(esikit.load_result('result.h5'), 'vectors'), result.vectors);
        refused(@() esikit.save_result(result, 'head.h5'), 'esikit:badInput', 'replace');
        """,
        data=RECORDING["data"],
    )


def test_wrong_arguments_are_errors_with_identifiers(octave):
    octave(
        """
        warning('off', 'esikit:warning');
        result = esikit.solve(timelock, leadfield, 'mne');
        stream = esikit.Stream(result);
        wrong = {[], {}, '', struct(), struct('a', {}), 1i * ones(32), sparse(eye(32)), true, @sin, ...
            {{{1}}}, int8(3), ...
                 zeros(32, 0), ones(2, 2, 2, 2), ones([ones(1, 9) 2]), ['ab'; 'cd'], NaN, uint64(1), ...
                     containers.Map(), 1:3};
        bad = 'esikit:badInput';
        for each = wrong
            value = each{1};
            refused(@() esikit.solve(value, leadfield, 'mne'), bad);
            refused(@() esikit.solve(timelock, value, 'mne'), bad);
            refused(@() esikit.solve(timelock, leadfield, value), bad);
            refused(@() esikit.solve(timelock, leadfield, 'mne', value, 1), bad);
            refused(@() esikit.to_fieldtrip(value), bad);
            refused(@() esikit.solve(changed(timelock, 'avg', value), leadfield, 'mne'), bad);
            refused(@() esikit.solve(changed(timelock, 'label', value), leadfield, 'mne'), bad);
            refused(@() esikit.solve(timelock, changed(leadfield, 'leadfield', value), 'mne'), bad);
            refused(@() esikit.solve(timelock, changed(leadfield, 'pos', value), 'mne'), bad);
            refused(@() esikit.to_brainstorm(changed(result, 'sources', value)), bad);
            if ~isequal(size(value), [32 0])
                refused(@() stream.push(value), bad);
            end
            if ~isempty(value)
                refused(@() esikit.solve(timelock, leadfield, 'mne', 'window', value), bad);
            end
        end
        refused(@() esikit.solve(timelock, leadfield, 'mne', 'lamda2', 1), bad, 'lambda2');
        refused(@() esikit.solve(timelock, leadfield, 'multicore', 'sources', [0 1]), bad);
        refused(@() esikit.solve(timelock, leadfield), bad);
        refused(@() esikit.solve('missing.h5', leadfield, 'mne'), bad, 'missing.h5');
        """,
        timelock=made.fieldtrip_timelock(RECORDING),
        leadfield=made.fieldtrip_leadfield(HEAD),
    )


def test_a_plugin_appears_and_may_fail(octave, tmp_path):
    source, include = support.ROOT / "tests" / "matlab" / "failing_plugin.c", support.ROOT / "include"
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{include}", source, "-o", tmp_path / "failing.so"], check=True
    )
    octave(r"""
        esikit.load_plugin('failing.so');
        assert(getfield(esikit.methods('failing'), 'summary'), 'Always fails.');
        assert(~isempty(strfind(evalc('esikit.methods(''lcmv'')'), 'unit-gain')));
        refused(@() esikit.solve('recording.h5', 'head.h5', 'failing'), 'esikit:failed', ...
            '100% sure \n to fail');
        refused(@() esikit.solve('recording.h5', 'head.h5', 'crashing', 'isolate', true), 'esikit:failed');
        assert(getfield(esikit.solve('recording.h5', 'head.h5', 'mne', 'isolate', true), 'map'), ...
            getfield(esikit.solve('recording.h5', 'head.h5', 'mne'), 'map'));
    """)


def test_handles_free_themselves_and_survive_clearing(octave):
    octave("""
        live = @() esikit.internal.call('release', struct());
        head = esikit.Head('head.h5');
        copy = head;
        stream = esikit.Stream('recording.h5', head, 'lcmv', 'memory', 1);
        clear head mex
        clear -f
        assert(live() == 2 && copy.describe().source_count == 200);
        clear copy
        assert(live() == 1 && size(stream.push(zeros(32, 5)), 2) == 5);
        delete(stream);
        refused(@() stream.push(zeros(32, 5)), 'esikit:staleHandle');
        inverse = esikit.fit('recording.h5', 'head.h5', 'mne');
        clear all
        assert(esikit.internal.call('release', struct()), 0);
        left_open = esikit.Stream('recording.h5', 'head.h5', 'lcmv', 'memory', 1);
        out = 0;
    """)


def test_a_thousand_calls_leave_memory_flat(octave):
    head = support.toy_head(channels=16, sources=40)
    recording = support.toy_recording(head, sources=[3], samples=210)
    kilobytes = octave(
        r"""
        warning('off', 'esikit:warning');
        out = [];
        for call = 1:1100
            result = esikit.solve(timelock, leadfield, 'mne', 'threads', 1);
            if mod(call, 10) == 0
                esikit.apply(esikit.fit(timelock, leadfield, 'mne'), timelock);
                esikit.to_fieldtrip(result);
                refused(@() esikit.solve(timelock, leadfield, 'none'), 'esikit:badInput');
            end
            if mod(call, 100) == 0
                out(end + 1) = str2double(regexp(fileread('/proc/self/status'), 'VmRSS:\s*(\d+)', ...
                    'tokens', 'once'));
            end
        end
        """,
        timelock=made.fieldtrip_timelock(recording),
        leadfield=made.fieldtrip_leadfield(head, outside=[0]),
    )
    # A leak shows in every hundred calls, where the allocator takes a megabyte once.
    assert np.median(np.diff(kilobytes)) < 50


def test_examples_plot_report_and_help(octave, tmp_path):
    octave(f"""
        for example = {{'fieldtrip', 'eeglab', 'brainstorm'}}
            assert(~isempty(strfind(evalc([example{{1}} '_example();']), 'source 40.')));
        end
        for file = dir('{PACKAGE}/+esikit/*.m')'
            name = file.name(1:end - 2);
            assert(strcmp(name, 'Contents') || ~isempty(strfind(fileread([file.folder '/' file.name]), ...
                ['%ESIKIT.' upper(name)])));
        end
        assert(~isempty(strfind(help('esikit.solve'), 'RECORDING')));
        result = esikit.solve('recording.h5', 'head.h5', 'sloreta', 'report', 'page.html', 'output', ...
            'source.mat');
        figure('visible', 'off');
        assert(get(esikit.plot(result), 'cdata'), result.map);
        result.triangles = [1 2 3; 2 3 4];
        result.frame = 'als';
        drawn = esikit.plot(result, 'time', 0.05);
        assert(get(drawn, 'facevertexcdata'), result.timecourses(:, 251));
        assert(get(drawn, 'vertices')(:, 1), -1000 * result.positions(:, 2));
    """)
    assert "sloreta" in (tmp_path / "page.html").read_text() and "source" in scipy.io.loadmat(
        tmp_path / "source.mat"
    )


@pytest.mark.parametrize(
    ("fault", "words"), [("SEGFAULT", "SIGSEGV"), ("ABORT", "SIGABRT"), ("LOOP", "hangs")]
)
def test_an_isolated_fault_leaves_octave_alive(octave, tmp_path, fault, words):
    out = octave(f"""
        esikit.load_plugin('{support.c_plugin(tmp_path, fault=fault)}');
        refused(@() esikit.solve('recording.h5', 'head.h5', 'matched', 'isolate', true, 'hang_timeout', 1), 'esikit:failed', '{words}');
        out = numel(getfield(esikit.solve('recording.h5', 'head.h5', 'mne', 'isolate', true), 'map'));
    """)
    assert out == 200


def test_runs_conditions_and_an_ica_equal_the_command_line(data, octave, solve, tmp_path):
    other = support.write(tmp_path / "other.h5", **support.toy_recording(HEAD, [60], 300, seed=1))
    toolboxes = data / "toolboxes"
    out = octave(
        f"""
        pooled = esikit.solve({{'recording.h5', 'other.h5'}}, 'head.h5', 'lcmv', 'bads', 'auto');
        compared = esikit.solve({{own, own}}, 'head.h5', 'lcmv', 'versus_recording', 'other.h5');
        load('-mat', '{toolboxes}/eeglab-after-ica.set'); load('{toolboxes}/fieldtrip-after-ica.mat');
        load('{toolboxes}/fieldtrip-leadfield-mm.mat');
        found = @(recording) esikit.solve(recording, lf, 'lcmv', 'window', [0 0.5], 'baseline', [-1 0], 'save', 'map');
        peaks = cellfun(@(result) result.positions(result.peak, :), {{found(EEG); found(data)}}, 'UniformOutput', false);
        out = struct('pooled', pooled.map, 'conditions', compared.conditions, 'peaks', cell2mat(peaks));
        """,
        own=made.fieldtrip_timelock(RECORDING),
    )
    first, head = tmp_path / "recording.h5", tmp_path / "head.h5"
    assert relative_error(out["pooled"], solve(first, head, "lcmv", other, "--bads", "auto")["map"]) < 1e-12
    assert out["conditions"]["map"].shape == (2, 200) and out["conditions"]["names"][1] == "other.h5"
    np.testing.assert_allclose(1e3 * out["peaks"], [[45, -15, -30], [-60, -45, 45]])
