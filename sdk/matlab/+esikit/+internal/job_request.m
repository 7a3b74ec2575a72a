function [request, heads] = job_request(groups, named)
%JOB_REQUEST The gateway's request, from the named arguments of a job that has the settings of GROUPS,
%   of which the first is its own.
%   Keep HEADS until the call has returned: the request holds only their numbers.
if mod(numel(named), 2) == 1
    error('esikit:badInput', 'the named arguments must come in pairs of a name and a value');
end
tables = esikit.settings();
known = cellfun(@(group) tables.(group), groups, 'UniformOutput', false);
known = vertcat(known{:});
request = struct('job', groups{1}, 'settings', {cell(2, 0)}, 'heads', {cell(2, 0)});
heads = {};
for index = 1:2:numel(named)
    name = esikit.internal.text(named{index}, 'an argument''s name');
    value = named{index + 1};
    % Options go by their name in esikit.solve, and by their flag's too.
    setting = known(strcmpi({known.name}, regexprep(name, {'-', '^options$'}, {'_', 'option'})));
    if isempty(setting)
        error('esikit:badInput', 'this call takes no argument ''%s''. There are: %s', name, strjoin({known.name}, ', '));
    elseif isempty(value)
        continue
    end
    for item = items_of(value, setting)
        if strcmp(setting.kind, 'head') && ~ischar(item{1})
            heads{end + 1} = as_head(item{1}); %#ok<AGROW>
            request.heads(:, end + 1) = {setting.name; esikit.internal.number_of(heads{end})};
        else
            request.settings(:, end + 1) = {setting.name; esikit.internal.spelled(item{1}, name, false)};
        end
    end
end
end

function items = items_of(value, setting)
% A row of cells, one for each time that the command line would take the flag.
if isstring(value) && isscalar(value)
    value = char(value);
elseif isstring(value)
    value = cellstr(value);
end
if strcmp(setting.kind, 'pair') && ~ischar(value)
    items = pairs_of(value, setting.name);
elseif setting.repeats && iscell(value)
    items = value(:)';
elseif setting.repeats && isnumeric(value) && isvector(value)
    items = num2cell(value(:)');
else
    items = {value};
end
end

function texts = pairs_of(value, name)
% KEY=VALUE texts, from those, from a structure, or from keys and values in turn.
if isstruct(value) && isscalar(value)
    value = leaves(value, '');
elseif iscell(value) && size(value, 2) == 2
    value = value';
end
if iscellstr(value) && all(cellfun(@(text) any(text == '='), value(:)))
    texts = value(:)';
    return
elseif ~iscell(value) || mod(numel(value), 2) == 1
    error('esikit:badInput', '%s must be a structure, or keys and values in turn, as in {''noise.snr'', 5}', name);
end
texts = cell(1, numel(value) / 2);
for index = 1:numel(texts)
    key = esikit.internal.text(value{2 * index - 1}, ['a key of ' name]);
    item = value{2 * index};
    text = esikit.internal.spelled(item, key, false);
    % A scenario's lists are TOML's.
    if strcmp(name, 'set') && iscell(item)
        text = jsonencode(item);
    elseif strcmp(name, 'set') && isnumeric(item) && ~isscalar(item)
        text = ['[' text ']']; %#ok<AGROW>
    end
    texts{index} = [key '=' text];
end
end

function pairs = leaves(value, prefix)
pairs = {};
for field = fieldnames(value)'
    item = value.(field{1});
    if isstruct(item) && isscalar(item)
        pairs = [pairs, leaves(item, [prefix field{1} '.'])]; %#ok<AGROW>
    else
        pairs = [pairs, {[prefix field{1}], item}]; %#ok<AGROW>
    end
end
end

function head = as_head(head)
if ~isa(head, 'esikit.Head')
    head = esikit.Head(head);
end
end
