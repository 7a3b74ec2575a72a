function cells = parts(source, role)
%PARTS A structure in esikit's format as the gateway's 3 x N cell of names, values and units.
wanted = esikit.internal.format_fields(role);
length_unit = '';
if strcmp(role, 'head')
    for name = {'unit', 'length_unit'}
        if isfield(source, name{1}) && ~(strcmp(name{1}, 'unit') && isfield(source, 'data'))
            length_unit = esikit.internal.text(source.(name{1}), name{1});
        end
    end
    wanted = setdiff(wanted, {'length_unit'});
else
    wanted{end + 1} = 'bads';
end
cells = {'name'; ['the ' role]; []};
for name = wanted(isfield(source, wanted))
    value = source.(name{1});
    if isstruct(value) && isscalar(value)
        for inner = fieldnames(value)'
            cells = [cells, part([name{1} '/' inner{1}], value.(inner{1}), '')]; %#ok<AGROW>
        end
    elseif ~isempty(value) || strcmp(name{1}, 'data')
        cells = [cells, part(strrep(name{1}, 'cleaning_', 'cleaning/'), value, length_unit)]; %#ok<AGROW>
    end
end
end

function column = part(name, value, length_unit)
unit = '';
switch name
    case {'channels', 'channel_types', 'bads', 'region_names', 'events/names', 'cleaning/reference'}
        if ~(ischar(value) || isstring(value) || iscellstr(value))
            error('esikit:badInput', '%s must be a cell array of text', name);
        end
        value = cellstr(value);
    case {'frame', 'unit'}
        value = esikit.internal.text(value, name);
    otherwise
        if ~isnumeric(value) || ~isreal(value) || issparse(value)
            error('esikit:badInput', '%s must be a full array of real numbers', name);
        end
end
switch name
    case {'sfreq', 'tmin', 'nave'}
        if ~isscalar(value)
            error('esikit:badInput', '%s must be one number', name);
        end
        unit = [];
    case {'triangles', 'regions', 'vertices', 'grid/index'}
        value = double(value) - 1;
    case {'positions', 'electrodes'}
        unit = length_unit;
end
column = {name; value; unit};
end
