function head = make_head(kind, named)
%MAKE_HEAD A head of a kind that the library makes, from its named arguments.
electrodes = [];
for index = 1:2:numel(named) - 1
    value = named{index + 1};
    is_structure = isstruct(value) || iscell(value) && any(cellfun(@isstruct, value(:)));
    if is_structure && strcmpi(named{index}, 'electrodes')
        electrodes = value;
        named{index + 1} = [];
    end
end
request = esikit.internal.job_request({[kind '_head']}, named);
if ~isempty(electrodes)
    request = esikit.internal.add_inputs(request, struct('recording', {electrodes}), struct());
end
request.kind = kind;
head = esikit.internal.adopt_head(esikit.internal.call('make_head', request));
end
