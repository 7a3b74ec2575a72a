function cells = parts(source, role)
%PARTS A structure in esikit's format as the gateway's 3 x N cell of names, values and units.
is_head = strcmp(role, 'head');
if is_head
    fields = esikit.internal.schema('head');
else
    % The noise is a recording too.
    fields = esikit.internal.schema('recording');
end
length_unit = '';
for name = {'unit', 'length_unit'}
    of_samples = strcmp(name{1}, 'unit') && (~is_head || isfield(source, 'data'));
    if isfield(source, name{1}) && ~of_samples
        length_unit = esikit.internal.text(source.(name{1}), name{1});
    end
end
cells = {'name'; ['the ' role]; []};
outers = {fields.outer};
for name = unique(outers(isfield(source, outers)))
    value = source.(name{1});
    members = fields(strcmp(outers, name{1}));
    if isempty(value) && ~strcmp(name{1}, 'data')
        continue
    elseif ~strncmp(members(1).name, [name{1} '/'], numel(name{1}) + 1)
        cells = [cells, part(members(1), value, length_unit)]; %#ok<AGROW>
    elseif isstruct(value) && isscalar(value)
        cells = [cells, group(members, name{1}, value)]; %#ok<AGROW>
    elseif any([members.original])
        % Under a later name, a structure may hold something of the caller's own, such as a count of epochs.
        error('esikit:badInput', '%s must be one structure, with %s', name{1}, strjoin({members.name}, ', '));
    end
end
end

function cells = group(members, outer, values)
cells = cell(3, 0);
for inner = fieldnames(values)'
    field = members(strcmp({members.name}, [outer '/' inner{1}]));
    if ~isempty(field)
        cells = [cells, part(field, values.(inner{1}), '')]; %#ok<AGROW>
    elseif any([members.original])
        error('esikit:badInput', 'there is no %s/%s. There are: %s', outer, inner{1}, strjoin({members.name}, ', '));
    end
end
end

function column = part(field, value, length_unit)
name = field.name;
unit = '';
switch field.kind
    case 'names'
        if ~(ischar(value) || isstring(value) || iscellstr(value))
            error('esikit:badInput', '%s must be a cell array of text', name);
        end
        value = cellstr(value);
    case 'text'
        value = esikit.internal.text(value, name);
    otherwise
        if ~isnumeric(value) || ~isreal(value) || issparse(value)
            error('esikit:badInput', '%s must be a full array of real numbers', name);
        end
end
if strcmp(field.kind, 'number')
    if ~isscalar(value)
        error('esikit:badInput', '%s must be one number', name);
    end
    unit = [];
elseif field.counts
    value = double(value) - 1;
elseif strcmp(field.unit, 'm')
    unit = length_unit;
end
column = {name; value; unit};
end
