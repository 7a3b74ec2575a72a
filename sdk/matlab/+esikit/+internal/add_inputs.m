function request = add_inputs(request, given, named)
%ADD_INPUTS Put the heads and recordings of GIVEN into a request. NAMED has what plain arrays lack.
runs = {};
if isfield(given, 'recording')
    runs = runs_of(given.recording, request);
    given.recording = runs{1};
end
if isfield(given, 'head')
    head = completed(given.head, 'head', named);
    if lacks_channels(head)
        head.channels = channels_for(head.leadfield, given);
    end
    request.head = input_of(head, 'head', named);
    if esikit.internal.is_plain(given.head) && isfield(named, 'electrodes')
        % Beside a head of arrays they are the head's alone.
        named = rmfield(named, 'electrodes');
    end
end
if isfield(given, 'recording')
    recording = completed(given.recording, 'recording', named);
    if lacks_channels(recording)
        recording.channels = channels_of(request);
    end
    request.recording = input_of(recording, 'recording', named);
    as_input = @(run) input_of(named_like(completed(run, 'recording', named), recording), 'recording', named);
    request.runs = cellfun(as_input, runs(2:end), 'UniformOutput', false);
    if isfield(given, 'versus')
        request.versus = cellfun(as_input, runs_of(given.versus, request), 'UniformOutput', false);
    end
    if isfield(given, 'noise')
        request.noise = input_of(noise_of(given.noise, recording), 'noise', named);
    end
end
if isfield(given, 'uncertainty') && isfield(given, 'head')
    further = given.uncertainty;
    if ~iscell(further)
        further = {further};
    end
    request.uncertainty = cellfun(@(other) input_of(like(other, head), 'head', named), further, 'UniformOutput', false);
end
end

function runs = runs_of(source, request)
% Brainstorm's {DataMat, ChannelMat} is one run, and so is a list in which 'variable' picks.
runs = {source};
if isstring(source)
    runs = cellstr(source);
elseif ~any(strcmp(request.settings(1, :), 'variable')) && (iscell(source) || isstruct(source)) && ~isempty(source)
    items = source(:)';
    if isstruct(items)
        items = num2cell(items);
    end
    if all(cellfun(@is_run, items))
        runs = items;
    end
end
end

function yes = is_run(item)
is_toolboxes = isstruct(item) && (isfield(item, 'nbchan') || all(isfield(item, {'label', 'time'})));
yes = ischar(item) || isstring(item) || iscell(item) || esikit.internal.is_plain(item) || is_toolboxes;
end

function run = named_like(run, first)
% Plain data without names have those of the first run.
if lacks_channels(run) && esikit.internal.is_plain(first)
    run.channels = first.channels;
end
end

function input = completed(input, role, named)
if ~esikit.internal.is_plain(input)
    return
end
fields = esikit.internal.format_fields(role);
if isnumeric(input)
    main = struct('head', 'leadfield', 'recording', 'data');
    input = struct(main.(role), input);
end
for name = fields(isfield(named, fields))
    input.(name{1}) = named.(name{1});
end
end

function yes = lacks_channels(input)
yes = esikit.internal.is_plain(input) && ~isfield(input, 'channels');
end

function channels = channels_for(leadfield, given)
% With no names anywhere, rows are matched in their order.
if ~isfield(given, 'recording') || isnumeric(given.recording) || lacks_channels(given.recording)
    channels = arrayfun(@(row) sprintf('%d', row), 1:size(leadfield, 1), 'UniformOutput', false);
elseif esikit.internal.is_plain(given.recording)
    channels = given.recording.channels;
else
    error('esikit:badInput', 'the rows of the lead field have no names. Give them in ''channels''');
end
end

function channels = channels_of(request)
% Plain data without names have the channels of the head, or of the kernel, in their order.
request = rmfield(request, setdiff(fieldnames(request), {'settings', 'head', 'result'}));
facts = jsondecode(esikit.internal.call('describe', request));
channels = facts.channels;
end

function noise = noise_of(noise, recording)
if ~isnumeric(noise)
    return
end
if ~esikit.internal.is_plain(recording)
    error('esikit:badInput', 'the rows of the noise have no names. Give a structure with noise_cov and channels');
end
array = noise;
noise = rmfield(recording, setdiff(fieldnames(recording), {'channels', 'sfreq', 'unit'}));
if ismatrix(array) && size(array, 1) == size(array, 2)
    noise.noise_cov = array;
else
    noise.data = array;
end
end

function other = like(other, head)
% A bare lead field has the channels and sources of the main one.
if isnumeric(other) && esikit.internal.is_plain(head)
    head.leadfield = other;
    other = head;
end
end

function input = input_of(source, role, named)
if ischar(source) || isstring(source)
    input = esikit.internal.text(source, ['the name of the ' role]);
elseif isa(source, 'esikit.Head') && strcmp(role, 'head')
    input = esikit.internal.number_of(source);
elseif isstruct(source) && esikit.internal.is_plain(source)
    input = struct('parts', {esikit.internal.parts(source, role)});
elseif isstruct(source) || iscell(source)
    companions = {'channel_file', 'surface'};
    companions = cellfun(@(name) named.(name), companions(isfield(named, companions)), 'UniformOutput', false);
    if ~isempty(companions)
        source = [{source}, companions];
    end
    input = struct('value', {source});
else
    error('esikit:badInput', 'the %s cannot be of class %s. See help esikit.solve', role, class(source));
end
end
