function tables = settings()
%ESIKIT.SETTINGS List the named arguments that do not depend on the estimator.
%   ESIKIT.SETTINGS prints those for solving, for reading, for streams, and for each other job.
%   TABLES = ESIKIT.SETTINGS gives them as struct arrays with the fields name, form and help.
%
%   Give a span such as T0:T1 as [T0 T1], a list as a cell array, and a switch as true or false.
%
%   See also ESIKIT.SOLVE, ESIKIT.METHODS.
persistent known
if isempty(known)
    known = jsondecode(esikit.internal.call('describe', struct()));
end
if nargout > 0
    tables = known;
    return
end
for group = fieldnames(known)'
    fprintf('%s\n', group{1});
    for setting = known.(group{1})'
        fprintf('  %-16s %-12s %s\n', strrep(setting.name, '-', '_'), setting.form, setting.help);
    end
end
end
