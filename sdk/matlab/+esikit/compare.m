function comparison = compare(scenario, varargin)
%ESIKIT.COMPARE Score estimators over a scenario's trials, beside chance.
%   COMPARISON = ESIKIT.COMPARE(SCENARIO, NAME, VALUE, ...) takes a TOML file or the name of a
%   built-in scenario, and the flags of `esikit compare`, which ESIKIT.SETTINGS lists. 'options',
%   'set' and 'sweep' are structures, or keys and values in turn. 'output', 'csv' and 'report'
%   name files to write. Heads and counting are as in ESIKIT.SIMULATE.
%
%   COMPARISON is what `esikit compare --json` gives, with the texts table and csv added.
%   With no output, the table is printed.
%
%   Example:
%     esikit.compare('single', 'method', {'sloreta', 'lcmv'}, 'sweep', {'noise.snr', [0 10]})
%
%   See also ESIKIT.SIMULATE.
esikit.internal.need(nargin, 1, 'esikit.compare(scenario)');
[request, heads] = esikit.internal.job_request({'compare', 'read'}, varargin); %#ok<ASGLU>
request.path = esikit.internal.text(scenario, 'the scenario');
answer = jsondecode(esikit.internal.call('compare', request));
if nargout > 0
    comparison = answer;
else
    fprintf('%s', answer.table);
end
end
