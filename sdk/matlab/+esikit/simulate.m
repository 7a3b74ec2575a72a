function simulation = simulate(scenario, varargin)
%ESIKIT.SIMULATE Simulate one trial of a scenario.
%   SIMULATION = ESIKIT.SIMULATE(SCENARIO, NAME, VALUE, ...) takes a TOML file or the name of a
%   built-in scenario, and the flags of `esikit simulate`, which ESIKIT.SETTINGS lists. A head is
%   a file's name or an esikit.Head. A file is written only if 'output' names one.
%
%   SIMULATION has the fields
%     head       an esikit.Head;
%     recording  a structure with data, channels, sfreq, tmin and, if it is known, noise_cov;
%     truth      a structure with positions, sources, timecourses and so on. Sources count from 1.
%
%   The scenario's keys and values, 'trial' and 'condition' count from 0, as in its file.
%
%   Example:
%     simulation = esikit.simulate('single', 'set', {'noise.snr', 5}, 'seed', 3);
%     result = esikit.solve(simulation.recording, simulation.head, 'eloreta');
%
%   See also ESIKIT.COMPARE, ESIKIT.SPHERE_HEAD.
esikit.internal.need(nargin, 1, 'esikit.simulate(scenario)');
[request, heads] = esikit.internal.job_request({'simulate', 'read'}, varargin); %#ok<ASGLU>
request.path = esikit.internal.text(scenario, 'the scenario');
answer = esikit.internal.call('simulate', request);
[number, facts, data, arrays] = answer{:};
simulation.head = esikit.internal.adopt_head(number);
facts = jsondecode(facts);
simulation.recording = struct('data', data, 'channels', {facts.channels}, 'sfreq', facts.sfreq, 'tmin', facts.tmin);
simulation.truth = struct();
for index = 1:size(arrays, 2)
    [name, reversed, axes] = arrays{:, index};
    array = permute(reversed, [axes:-1:1, axes + 1:2]);
    if strncmp(name, 'truth/', 6)
        simulation.truth.(name(7:end)) = array;
    else
        simulation.recording.(name) = array;
    end
end
end
