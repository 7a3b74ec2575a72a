function [out, files] = request(inputs, named, purpose)
%REQUEST The gateway's request, from a call's inputs and named arguments. Both are names and values in turn.
%   FILES has the fields output and report, where they were named.
is_stream = nargin > 2 && strcmp(purpose, 'stream');
given = struct();
for index = 1:2:numel(inputs)
    given.(inputs{index}) = inputs{index + 1};
end
tables = esikit.settings();
known = [tables.solve; tables.read];
if is_stream
    known = [known; tables.stream];
end
if mod(numel(named), 2) == 1
    error('esikit:badInput', 'the named arguments must come in pairs of a name and a value');
end

[named, apart] = with_settings(named, given, known);
out = struct('settings', {apart}, 'options', {cell(2, 0)});
files = struct();
parts = struct();
for index = 1:2:numel(named)
    name = esikit.internal.text(named{index}, 'an argument''s name');
    value = named{index + 1};
    setting = known(strcmpi(strrep({known.name}, '-', '_'), strrep(name, '-', '_')));
    if isempty(value)
        continue
    elseif any(strcmp(name, {'channel_file', 'surface'})) && isstruct(value) || is_part(name, value, given, named)
        parts.(name) = value;
    elseif ~isempty(setting) && ~(setting(1).yields && is_option(name, given, named))
        if strcmp(setting(1).name, 'versus_recording')
            given.versus = value;
        else
            out.settings = with_setting(out.settings, setting(1), value);
        end
    elseif any(strcmp(name, {'noise', 'uncertainty'})) || is_stream && strcmp(name, 'recording')
        given.(name) = value;
    elseif any(strcmp(name, {'output', 'report'})) && nargout > 1
        files.(name) = esikit.internal.text(value, name);
    elseif strcmp(name, 'plugin')
        cellfun(@esikit.load_plugin, as_cell(value));
    elseif ~isfield(given, 'method')
        error('esikit:badInput', 'this call takes no argument ''%s''. See esikit.settings', name);
    elseif strcmp(name, 'options')
        out.options = [out.options, options_of(value)];
    else
        out.options(:, end + 1) = {name; esikit.internal.spelled(value, name, false)};
    end
end

for name = {'method', 'path', 'format'}
    if isfield(given, name{1})
        out.(name{1}) = esikit.internal.text(given.(name{1}), ['the ' name{1}]);
    end
end
if isfield(given, 'result')
    out.result = result_input(given.result);
end
out = esikit.internal.add_inputs(out, given, parts);
end

function yes = is_part(name, value, given, named)
% A field of esikit's format, for an input that is given as plain arrays.
yes = false;
if strcmp(name, 'electrodes') && (ischar(value) || isstring(value))
    % Text would name a cap or a file, which is no field.
    return
end
for role = {'recording', 'head'}
    if isfield(given, role{1}) && esikit.internal.is_plain(given.(role{1}))
        [names, original] = esikit.internal.format_fields(role{1});
        yes = yes || any(strcmp(name, original)) || any(strcmp(name, names)) && ~is_option(name, given, named);
    end
end
end

function column = setting_of(setting, value)
column = {setting.name; esikit.internal.spelled(value, setting.name, strcmp(setting.kind, 'interval'))};
end

function settings = with_setting(settings, setting, value)
% A list that is given again adds up, and any other value is replaced.
column = setting_of(setting, value);
earlier = find(strcmp(settings(1, :), setting.name), 1);
if isempty(earlier)
    settings(:, end + 1) = column;
elseif strcmp(setting.kind, 'list')
    settings{2, earlier} = [settings{2, earlier} ',' column{2}];
elseif ~strcmp(settings{2, earlier}, column{2})
    warning('esikit:warning', '''%s'' takes one value, so the last counts. Give it once', setting.name);
    settings(:, earlier) = column;
end
end

function [named, apart] = with_settings(named, given, known)
% The fields of 'settings' join the named arguments. APART are those whose names the estimator's options have taken.
apart = cell(2, 0);
at = 2 * find(strcmp(named(1:2:end), 'settings'), 1);
if isempty(at) || ~isstruct(named{at}) || ~isscalar(named{at})
    return
end
settings = named{at};
named(at - 1:at) = [];
for name = fieldnames(settings)'
    setting = known(strcmp({known.name}, name{1}));
    value = settings.(name{1});
    if isempty(setting)
        error('esikit:badInput', 'there is no setting ''%s''. See esikit.settings', name{1});
    elseif isempty(value)
        continue
    elseif setting(1).yields && is_option(name{1}, given, named)
        apart(:, end + 1) = setting_of(setting(1), value); %#ok<AGROW>
    elseif any(strcmp(named(1:2:end), name{1}))
        error('esikit:badInput', '%s is given both by name and in settings. Leave one out', name{1});
    else
        named(end + 1:end + 2) = {name{1}, value};
    end
end
end

function yes = is_option(name, given, named)
% Whether the call's estimator has an option of this name, with the plugins that the call loads.
yes = false;
if ~isfield(given, 'method')
    return
end
for index = find(strcmp(named(1:2:end), 'plugin'))
    if ~isempty(named{2 * index})
        cellfun(@esikit.load_plugin, as_cell(named{2 * index}));
    end
end
found = esikit.methods();
found = found(strcmpi({found.name}, esikit.internal.text(given.method, 'the method')));
for method = found(:)'
    options = method.options;
    if ~iscell(options)
        options = num2cell(options);
    end
    yes = yes || any(cellfun(@(option) strcmp(option.key, name), options));
end
end

function items = as_cell(items)
if ~iscell(items)
    items = {items};
end
end

function pairs = options_of(options)
if ~isstruct(options) || ~isscalar(options)
    error('esikit:badInput', 'options must be one structure, as in struct(''lambda2'', 0.1)');
end
pairs = cell(2, 0);
for name = fieldnames(options)'
    if ~isempty(options.(name{1}))
        pairs(:, end + 1) = {name{1}; esikit.internal.spelled(options.(name{1}), name{1}, false)}; %#ok<AGROW>
    end
end
end

function input = result_input(result)
if isa(result, 'esikit.Inverse')
    input = esikit.internal.number_of(result);
elseif ischar(result) || isstring(result)
    input = esikit.internal.text(result, 'the result''s file');
else
    if isfield(result, 'extra') && isscalar(result) && isstruct(result.extra)
        for name = fieldnames(result.extra)'
            array = result.extra.(name{1});
            if isnumeric(array) && ~isreal(array)
                result.extra.(name{1}) = struct('real', real(array), 'imag', imag(array));
            end
        end
    end
    input = struct('value', {result});
end
end
