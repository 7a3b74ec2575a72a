function list = methods(name)
%ESIKIT.METHODS List the estimators, those of loaded plugins included.
%   ESIKIT.METHODS prints their names and summaries, and ESIKIT.METHODS(NAME) one's options.
%   LIST = ESIKIT.METHODS(...) gives a struct array with the fields name, summary, options and more.
%
%   See also ESIKIT.SOLVE, ESIKIT.SETTINGS, ESIKIT.LOAD_PLUGIN.
found = jsondecode(esikit.internal.call('methods', struct()));
if nargin > 0
    name = esikit.internal.text(name, 'the name');
    known = {found.name};
    found = found(strcmpi(known, name));
    if isempty(found)
        error('esikit:badInput', 'there is no estimator ''%s''. There are: %s', name, strjoin(known, ', '));
    end
end
if nargout > 0
    list = found;
    return
end
for method = found(:)'
    fprintf('%-16s %s\n', method.name, method.summary);
end
if nargin > 0
    print_options(found.options);
    fprintf('%s\n', found.citation);
end
end

function print_options(options)
if ~iscell(options)
    options = num2cell(options);
end
for index = 1:numel(options)
    option = options{index};
    fprintf('  %-16s %s', option.key, option.help);
    for field = {'choices', 'default'}
        if isfield(option, field{1}) && ~isempty(option.(field{1}))
            fprintf(' [%s: %s]', field{1}, esikit.internal.spelled(option.(field{1}), option.key, false));
        end
    end
    fprintf('\n');
end
end
